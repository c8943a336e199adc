// Polls the counters and draws a card for each track. Everything from the
// server goes in through textContent, never as markup.

import { Player } from "./player.js";
import { verdict } from "./verdict.js";

const pollMs = 1000;
// A rate needs two samples, so the second comes sooner.
const firstPollMs = 400;
const keptSamples = 60;
// How many samples back a verdict looks.
const recentSamples = 10;

const cards = new Map(); // by stream and track: {element, samples, name, player}
const byId = (id) => document.getElementById(id);
const clone = (id) => byId(id).content.firstElementChild.cloneNode(true);
const count = (n) => n.toLocaleString("en");

function scaled(value, unit) {
  const prefixes = ["", "k", "M", "G", "T"];
  const step = Math.min(Math.max(Math.floor(Math.log10(value) / 3), 0), prefixes.length - 1);
  return `${(value / 1000 ** step).toFixed(step ? 1 : 0)} ${prefixes[step]}${unit}`;
}

// value gets a sample and the one before. floor keeps noise from filling a graph.
const graphs = [
  { name: "bitrate", isRate: true, floor: 1000, format: (v) => scaled(v, "bit/s"),
    value: (now, was) => 8000 * (now.bytes_received - was.bytes_received) / Math.max(now.at - was.at, 1) },
  { name: "loss", isRate: true, floor: 1, format: (v) => `${v.toFixed(1)} %`,
    value: (now, was) => {
      const lost = now.packets_lost - was.packets_lost;
      return lost && 100 * lost / (lost + now.packets_received - was.packets_received);
    } },
  { name: "jitter", floor: 5, format: (v) => `${v.toFixed(1)} ms`, value: (now) => now.jitter_ms },
  { name: "wait", floor: 20, format: (v) => `${Math.round(v)} ms`, value: (now) => now.latency_ms },
];

function drawGraph(graph, samples) {
  const values = samples.slice(1).map((sample, i) => graph.value(sample, samples[i]));
  const top = Math.max(graph.floor, ...values) * 1.1;
  const figure = clone("graph");
  figure.querySelector("span").textContent = graph.name;
  figure.querySelector("b").textContent = graph.isRate && values.length === 0 ? "…" : graph.format(values.at(-1) ?? graph.value(samples[0]));
  figure.querySelector("polyline").setAttribute("points",
    values.map((v, i) => `${keptSamples - values.length + i},${30 - 30 * v / top}`).join(" "));
  return figure;
}

function item(tone, text) {
  return Object.assign(document.createElement("li"), { className: tone, textContent: text });
}

function threadItem(thread) {
  return item(thread.healthy ? "good" : "bad", `VRC thread ${thread.id}: ${thread.healthy ? "healthy" : "damaged"}, ` +
    `${count(thread.pictures_written)} pictures written, ${count(thread.pictures_withheld)} withheld`);
}

function pathItem(path) {
  return item(path.up ? "good" : "bad", `Path to ${path.listen}: ${path.up ? "up" : "silent"}, ${count(path.packets_received)} packets, ` +
    `${count(path.packets_lost)} lost` + (path.skew_ms >= 1 ? `, ${Math.round(path.skew_ms)} ms behind` : ""));
}

function outputItem(output) {
  const tone = output.problems ? "bad" : { writing: "good", stalled: "bad", failed: "bad" }[output.state] ?? "idle";
  const size = output.file ? output.file_bytes ?? 0 : output.bytes_written;
  return item(tone, `${output.file ?? output.name} (${output.format}): ${output.state}, ${scaled(size, "B")}` +
    (output.bytes_written > size ? ` (${scaled(output.bytes_written, "B")} in all files)` : "") +
    (output.frames_dropped ? `, ${count(output.frames_dropped)} frames dropped` : ""));
}

function drawPlayer(card, track, live) {
  const element = card.element.querySelector(".player");
  element.hidden = !live;
  if (live) {
    (card.player ??= new Player(element)).follow(track);
  } else {
    card.player?.stop();
  }
}

function cardFor(key, name) {
  if (!cards.has(key)) cards.set(key, { element: clone("card"), samples: [], name });
  return cards.get(key);
}

function fill(card, tone, texts) {
  card.element.className = tone;
  for (const [selector, text] of Object.entries({ h2: card.name, ...texts })) {
    const element = card.element.querySelector(selector);
    if (element.textContent !== text) element.textContent = text; // keeps a selection
  }
  return card;
}

function drawTrack(track, stream) {
  const card = cardFor(JSON.stringify([track.stream, track.track]), track.stream);
  const { samples, element } = card;
  if (track.packets_received < samples.at(-1)?.packets_received) samples.length = 0; // it was restarted
  samples.push({ ...track, at: performance.now() });
  if (samples.length > keptSamples + 1) samples.shift();

  const outputs = stream.outputs.filter((output) => output.tracks.includes(track.track));
  const [tone, sentence] = verdict(track, samples.length > 1 ? samples.slice(-recentSamples - 1)[0] : undefined, outputs, stream.problems);
  element.querySelector(".graphs").replaceChildren(...graphs.map((graph) => drawGraph(graph, samples)));
  element.querySelector(".threads").replaceChildren(...(track.paths ?? []).map(pathItem), ...(track.vrc_threads ?? []).map(threadItem));
  element.querySelector(".outputs").replaceChildren(...outputs.map(outputItem));
  drawPlayer(card, track, stream.live);
  return fill(card, tone, {
    ".format": [`track ${track.track}`, track.codec, track.width && `${track.width}×${track.height}`,
      stream.camera && describeCamera(stream.camera)].filter(Boolean).join(" · "),
    ".state": track.state.replaceAll("_", " "),
    ".verdict": sentence,
    ".totals": !track.sender ? "" : `From ${track.sender}${track.cname ? ` (${track.cname})` : ""}: ` +
      `${count(track.packets_received)} packets, ${count(track.packets_lost)} lost, ` +
      (track.packets_recovered ? `${count(track.packets_recovered)} recovered, ` : "") +
      `${count(track.packets_repaired)} repaired; ${count(track.frames_written)} frames written`,
  });
}

function describeCamera(camera) {
  return [`camera ${camera.host}`, camera.transport?.toUpperCase(), camera.reconnections && `reconnections: ${count(camera.reconnections)}`]
    .filter(Boolean).join(" · ");
}

// drawFailure is for a stream that has no tracks to show.
function drawFailure({ name, error, camera }) {
  const card = cardFor(JSON.stringify([name]), name);
  if (!camera) return fill(card, "bad", { ".state": "retrying", ".verdict": `The stream cannot start: ${error}` });
  return fill(card, error ? "bad" : "idle",
    { ".format": describeCamera(camera), ".state": camera.state, ".verdict": error ? `Not recording: ${error}.` : "Waiting for the camera." });
}

function drawRefusal(error) {
  return fill(cardFor("reload", "config"), "bad",
    { ".state": "reload refused", ".verdict": `The old config keeps running: ${error}` });
}

function draw(report) {
  const streams = new Map(report.streams.map((stream) => [stream.name, stream]));
  const shown = [
    ...(report.reloads?.error ? [drawRefusal(report.reloads.error)] : []),
    ...report.streams.filter((stream) => (stream.error || stream.camera) && !report.tracks.some((track) => track.stream === stream.name)).map(drawFailure),
    ...report.tracks.map((track) => drawTrack(track, streams.get(track.stream))),
  ];
  for (const [key, card] of cards) {
    if (shown.includes(card)) continue;
    card.player?.stop();
    card.element.remove();
    cards.delete(key);
  }
  const main = byId("cards");
  shown.forEach(({ element }, i) => {
    if (element !== main.children[i]) main.insertBefore(element, main.children[i] ?? null);
  });
  filter();
  const receiving = report.tracks.filter((track) => track.state === "receiving").length;
  const troubled = shown.filter((card) => card.element.matches(".warn, .bad")).length;
  byId("summary").textContent = `${receiving} of ${report.tracks.length} tracks receiving` + (troubled ? `, ${troubled} to look at` : "");
}

function filter() {
  const wanted = byId("filter").value.toLowerCase();
  for (const card of cards.values()) card.element.hidden = !card.name.toLowerCase().includes(wanted);
}

async function poll(nextMs = pollMs) {
  try {
    const response = await fetch("stats", { signal: AbortSignal.timeout(5 * pollMs) });
    draw(await response.json());
    document.body.classList.remove("offline");
  } catch {
    byId("summary").textContent = "rxd does not answer. These figures are old.";
    document.body.classList.add("offline");
  }
  setTimeout(poll, nextMs);
}

byId("filter").addEventListener("input", filter);
poll(firstPollMs);
