// Says in one sentence what is wrong with a track, and whose fault it is.

const seconds = (ms) => `${Math.round(ms / 1000)} s`;
const some = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
// explain words a problem as the log does.
const explain = (subject, { message, remedy, detail }) => `${subject}: ${message}; ${remedy}${detail ? ` (${detail})` : ""}.`;

// The codecs of which salvage writes more than pass.
const salvageable = ["h264", "h265", "mp4v-es"];

// Each rule gets the track, its outputs, its stream's problems, and a function
// that tells how much a counter has grown lately. The first to answer wins, so
// causes come before their effects.
const rules = [
  ({ track, outputs, problems }) => {
    const sentences = [
      ...(track.problems ?? []).map((problem) => explain("This track", problem)),
      ...outputs.flatMap((o) => [...(o.state === "failed" ? [`Output: ${o.name} has failed: ${o.error}.`] : []),
        ...(o.problems ?? []).map((problem) => explain(`Output ${o.name}`, problem))]),
      ...problems.map((problem) => explain("This stream", problem)),
    ];
    return sentences.length > 0 && ["bad", sentences.join(" ")];
  },
  ({ outputs, grown }) => {
    const slow = outputs.find((o) => o.state === "stalled");
    if (slow) return ["bad", `Your reader: ${slow.name} is not keeping up, so it is losing frames.`];
    return grown("frames_dropped") > 0 && ["warn", `Your reader: an output fell behind, and lost ${some(grown("frames_dropped"), "frame")}.`];
  },
  ({ grown }) => grown("packets_kernel_dropped") > 0 &&
    ["bad", `The kernel: ${some(grown("packets_kernel_dropped"), "packet")} overflowed the socket buffer. Raise net.core.rmem_max, or give rxd more CPU.`],
  ({ track, grown }) => track.state !== "receiving" && grown("packets_unauthenticated") > 0 &&
    ["bad", "The sender: its packets fail SRTP authentication. Check the key."],
  ({ track, grown }) => track.state !== "receiving" && grown("packets_denied") > 0 &&
    ["bad", "The sender: packets come from an address outside allow_from."],
  ({ track, grown }) => track.state !== "receiving" && grown("packets_unknown_type") > 0 &&
    ["bad", "The sender: packets come, but not of the expected payload type. Check the SDP or the codec."],
  ({ track, grown }) => track.state === "listening" && grown("packets_foreign") + grown("packets_malformed") > 0 &&
    ["bad", "The sender: packets come, but they are not RTP from the wanted source."],
  ({ track }) => track.state === "listening" && ["idle", `Nothing has come to ${track.listen} yet. Check the sender's destination.`],
  ({ track }) => track.state === "silent" && ["bad", `The sender, or the path to it: no media for ${seconds(track.last_packet_age_ms)}.`],
  ({ track, grown }) => grown("packets_late") > 0 &&
    ["warn", `The network: ${some(grown("packets_late"), "packet")} came later than the wait of ${Math.round(track.latency_ms)} ms. A longer latency would help.`],
  ({ track, grown }) => {
    const salvageHelps = track.on_loss === "pass" && salvageable.includes(track.codec) && grown("frames_damaged") > 0;
    const advice = salvageHelps ? " With --on-loss salvage, more of each would be shown." : "";
    return grown("packets_lost") > 0 &&
      ["warn", `The network: it lost ${some(grown("packets_lost"), "packet")}, which damaged ${some(grown("frames_damaged"), "frame")}.${advice}`];
  },
  ({ grown }) => grown("packets_malformed") > 0 && ["warn", `The sender: it sent ${some(grown("packets_malformed"), "malformed packet")}.`],
  ({ track }) => track.state === "waiting_for_keyframe" && ["warn", "The sender: media comes, but no keyframe to start from."],
  ({ grown }) => grown("source_changes") > 0 && ["warn", "The sender has just restarted."],
  ({ grown }) => grown("packets_foreign") > 0 && ["warn", "A second sender uses this port, and is being ignored."],
  ({ track }) => {
    const silent = track.paths?.find((path) => !path.up);
    return silent && track.paths.some((path) => path.up) && ["warn", `The network: nothing comes to ${silent.listen}, so the other path carries the stream alone.`];
  },
  ({ grown }) => grown("fec_rejected") > 0 && ["warn", `The sender: ${some(grown("fec_rejected"), "packet")} of FEC or RED did not fit the media. The log says why.`],
  ({ grown }) => grown("packets_recovered") > 0 && ["good", `All is well: redundancy brought back ${some(grown("packets_recovered"), "packet")}.`],
  ({ grown }) => grown("packets_repaired") > 0 && ["good", `All is well: retransmission brought back ${some(grown("packets_repaired"), "packet")}.`],
];

// verdict returns a tone (good, idle, warn or bad) and a sentence. earlier is
// the same track some seconds ago, or undefined to judge its whole life.
export function verdict(track, earlier, outputs, problems = []) {
  const grown = (key) => track[key] - (earlier?.[key] ?? 0);
  for (const rule of rules) {
    const answer = rule({ track, outputs, problems, grown });
    if (answer) return answer;
  }
  return ["good", "All is well."];
}
