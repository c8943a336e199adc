// Reads the fragmented MP4 of one track, as rxd writes it.

const headerSize = 8;
const text = (bytes) => new TextDecoder("latin1").decode(bytes);
const view = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

// chunks yields the bytes of a response's body as they come.
export async function* chunks(body) {
  for (let reader = body.getReader(), chunk; !(chunk = await reader.read()).done;) yield chunk.value;
}

// boxes yields the type, the contents and the whole of each top-level box.
export async function* boxes(body) {
  let held = new Uint8Array();
  for await (const chunk of chunks(body)) {
    const joined = new Uint8Array(held.length + chunk.length);
    joined.set(held);
    joined.set(chunk, held.length);
    for (held = joined; held.length >= headerSize;) {
      const size = Math.max(view(held).getUint32(0), headerSize);
      if (size > held.length) break;
      yield { type: text(held.subarray(4, headerSize)), contents: held.subarray(headerSize, size), whole: held.subarray(0, size) };
      held = held.subarray(size);
    }
  }
}

// fields returns what follows the first box type that matches a pattern.
export const fields = (bytes, pattern) => view(bytes.subarray(text(bytes).search(pattern) + 4));

// withoutPauses yields the boxes of video, in which each picture is a fragment.
// When a sender pauses, rxd has to guess how long its last picture lasts. A
// browser would drop all up to the next keyframe if the next picture came much
// later than that, so the pause is taken out of the times.
export async function* withoutPauses(body) {
  let due; // the decoding time at which the last picture ends
  let removed = 0n;
  for await (const { type, contents, whole } of boxes(body)) {
    if (type === "moof") {
      const tfdt = fields(contents, /tfdt/);
      const time = tfdt.getBigUint64(4);
      if (time > due) removed += time - due;
      due = time + BigInt(fields(contents, /trun/).getUint32(12));
      tfdt.setBigUint64(4, time - removed);
    }
    yield whole;
  }
}
