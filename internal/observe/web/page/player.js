// Plays one track of a live stream in its card.

import { chunks, withoutPauses } from "./boxes.js";
import { laws, playG711 } from "./g711.js";

// The player jumps to targetDelay behind the newest media once it is maxDelay behind, in seconds.
const targetDelay = 0.3;
const maxDelay = 1;
const keptSeconds = 30;
const retryMs = 1000;
// Browsers open six connections to a host, and the counters need one.
const maxPlayers = 4;

const Source = window.MediaSource ?? window.ManagedMediaSource;

// The container and the media type for each payload format. Browsers take the
// true profile and level from the stream.
const carriage = {
  video: {
    h264: ["mp4", 'video/mp4; codecs="avc1.640028"'],
    h265: ["mp4", 'video/mp4; codecs="hvc1.1.6.L120.90"'],
    vp8: ["mkv", 'video/webm; codecs="vp8"'],
    vp9: ["mp4", 'video/mp4; codecs="vp09.00.40.08"'],
    av1: ["mp4", 'video/mp4; codecs="av01.0.08M.08"'],
  },
  audio: {
    "mpeg4-generic": ["mp4", 'audio/mp4; codecs="mp4a.40.2"'],
    "mp4a-latm": ["mp4", 'audio/mp4; codecs="mp4a.40.2"'],
    opus: ["mp4", 'audio/mp4; codecs="opus"'],
  },
};

const playing = new Set(); // oldest first

const once = (target, event, signal) => new Promise((resolve, reject) => {
  signal.throwIfAborted();
  const listening = new AbortController();
  const settle = (how) => () => { listening.abort(); how(signal.reason); };
  target.addEventListener(event, settle(resolve), { signal: listening.signal });
  signal.addEventListener("abort", settle(reject), { signal: listening.signal });
});

// A Refusal is a fault that trying again will not mend.
class Refusal extends Error {}

export class Player {
  #video; #button; #note; #track; #session;

  constructor(element) {
    [this.#video, this.#button, this.#note] = ["video", "button", ".note"].map((selector) => element.querySelector(selector));
    this.#button.addEventListener("click", () => this.#session ? this.stop() : this.#start());
    this.#video.addEventListener("playing", () => { this.#note.textContent = ""; });
  }

  // follow takes the track's latest counters.
  follow(track) {
    this.#track = track;
    const label = this.#session ? "Stop" : track.kind === "audio" ? "Listen" : "Watch";
    if (this.#button.textContent !== label) this.#button.textContent = label;
    this.#button.disabled = !this.#session && !track.codec;
  }

  stop(note = "") {
    this.#session?.abort();
    this.#session = undefined;
    playing.delete(this);
    this.#video.hidden = true;
    this.#video.removeAttribute("src");
    this.#video.load();
    this.#note.textContent = note;
    if (this.#track) this.follow(this.#track);
  }

  async #start() {
    if (playing.size >= maxPlayers) [...playing][0].stop(`Only ${maxPlayers} tracks play at once.`);
    playing.add(this);
    const { signal } = this.#session = new AbortController();
    this.follow(this.#track);
    // rxd ends the stream when it is reloaded, or when its codec changes.
    while (!signal.aborted) {
      this.#note.textContent = this.#track.kind === "audio" ? "Waiting for sound…" : "Waiting for a keyframe…";
      const attempt = new AbortController();
      try {
        await this.#play(AbortSignal.any([signal, attempt.signal]));
      } catch (error) {
        if (error instanceof Refusal && !signal.aborted) this.stop(error.message);
      }
      attempt.abort();
      await new Promise((resolve) => setTimeout(resolve, retryMs));
    }
  }

  #url(format) {
    return `live/${encodeURIComponent(`${this.#track.stream}.${format}`)}?track=${this.#track.track}`;
  }

  #unplayable() {
    return new Refusal(`This browser does not play ${this.#track.codec}. Try: ffplay '${new URL(this.#url("mkv"), location)}'`);
  }

  async #fetch(format, signal) {
    const response = await fetch(this.#url(format), { signal });
    if (response.ok) return response.body;
    const reason = await response.text();
    // 503 passes, as during a reload.
    if (response.status === 503) this.#note.textContent = `Trying again: ${reason}`;
    throw response.status === 503 ? new Error(reason) : new Refusal(`rxd refuses: ${reason}`);
  }

  async #play(signal) {
    const law = laws[this.#track.codec];
    if (law) return playG711(await this.#fetch("mp4", signal), law, () => { this.#note.textContent = ""; });
    const [format, type] = carriage[this.#track.kind]?.[this.#track.codec] ?? [];
    const streamed = type && Source?.isTypeSupported(type);
    if (!streamed && this.#track.kind !== "audio") throw this.#unplayable();
    this.#video.hidden = this.#track.kind === "audio";
    this.#video.muted = !this.#video.hidden; // or a browser may refuse to start it again
    if (streamed) return this.#stream(format, type, signal);
    // Browsers play more kinds of sound from a plain address, though seconds late.
    this.#video.src = this.#url("mp4");
    await this.#video.play().catch((error) => { throw error.name === "NotSupportedError" ? this.#unplayable() : error; });
    await Promise.race([once(this.#video, "ended", signal), once(this.#video, "error", signal)]);
  }

  async #stream(format, type, signal) {
    const source = new Source();
    const address = this.#video.src = URL.createObjectURL(source);
    this.#video.play().catch(() => {}); // a stop interrupts it
    await once(source, "sourceopen", signal).finally(() => URL.revokeObjectURL(address));
    const buffer = source.addSourceBuffer(type);
    const read = format === "mp4" && this.#track.kind === "video" ? withoutPauses : chunks;
    for await (const bytes of read(await this.#fetch(format, signal))) {
      if (this.#video.error) break;
      buffer.appendBuffer(bytes);
      await once(buffer, "updateend", signal);
      if (!this.#video.error) await this.#keepUp(buffer, signal);
    }
    if (this.#video.error?.code === MediaError.MEDIA_ERR_SRC_NOT_SUPPORTED) throw this.#unplayable();
  }

  // keepUp passes over holes and backlogs, and forgets what is long past.
  async #keepUp(buffer, signal) {
    const ranges = buffer.buffered;
    if (ranges.length === 0) return;
    const [start, end] = [ranges.start(ranges.length - 1), ranges.end(ranges.length - 1)];
    const video = this.#video;
    if (video.currentTime < start - 0.01 || end - video.currentTime > maxDelay && !video.seeking) {
      video.currentTime = Math.max(start, end - targetDelay);
    }
    if (video.currentTime - ranges.start(0) > 2 * keptSeconds) {
      buffer.remove(0, video.currentTime - keptSeconds);
      await once(buffer, "updateend", signal);
    }
  }
}
