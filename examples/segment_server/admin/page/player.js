// A small adaptive player on Media Source Extensions, so that the page needs nothing from outside.

/** @import { Resource, Segment, Variant } from "./types.js" */
import { throughCache } from "./api.js";
import { dashTracks } from "./dash.js";
import { hlsTracks } from "./hls.js";

const AHEAD_SECONDS = 6;
/** A live stream starts this many segments before its edge. */
const LIVE_DELAY = 3;
const PAUSE_MS = 250;
/** The share of the measured throughput that a variant may need. */
const HEADROOM = 0.7;

/**
 * @typedef {object} Viewer What the player asks of the page, and tells it.
 * @property {(variants: Variant[]) => void} offer
 * @property {() => number | undefined} chosen The rung that the viewer insists on, if any.
 * @property {(segment: Segment, variant: Variant, cacheStatus: string) => void} fetched
 */

/**
 * @param {EventTarget} target
 * @param {string} name
 * @returns {Promise<unknown>}
 */
function once(target, name) {
  return new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));
}

/**
 * @param {number} milliseconds
 * @returns {Promise<void>}
 */
function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Keeps the buffer of one track filled. */
class Feeder {
  rung = 0;
  /** The `order` of the segment that was appended last. @type {number | undefined} */
  last = undefined;
  /** The media time of the first segment, once that is in. @type {number | undefined} */
  origin = undefined;
  sought = false;
  finished = false;
  initKey = "";
  /** @type {Map<Variant, Awaited<ReturnType<Variant["list"]>>>} */
  lists = new Map();

  /**
   * @param {HTMLVideoElement} screen
   * @param {MediaSource} source
   * @param {Variant[]} variants By rising bandwidth.
   * @param {AbortSignal} signal
   * @param {Viewer} [viewer] For the track whose quality the viewer sees and may choose.
   */
  constructor(screen, source, variants, signal, viewer) {
    this.screen = screen;
    this.source = source;
    this.variants = variants;
    this.signal = signal;
    this.viewer = viewer;
    this.buffer = source.addSourceBuffer(variants[0].type);
    screen.addEventListener("seeking", () => (this.sought = true), { signal });
  }

  /** @returns {number} The seconds that are buffered from the playhead on. */
  ahead() {
    const { buffered } = this.buffer;
    const now = this.screen.currentTime;
    const ends = Array.from({ length: buffered.length }, (_, at) =>
      buffered.start(at) <= now + 0.5 ? buffered.end(at) - now : 0,
    );
    return Math.max(0, ...ends);
  }

  /** @returns {Promise<void>} Fetches and appends the next segment, or waits a little. */
  async step() {
    if (this.ahead() > AHEAD_SECONDS) return pause(PAUSE_MS);
    const variant = this.variants[this.viewer?.chosen() ?? this.rung];
    const list = this.lists.get(variant) ?? (await variant.list());
    this.lists.set(variant, list);
    const segment = this.next(list.segments, list.live);
    this.finished = !segment && !list.live;
    if (!segment) {
      if (list.live) this.lists.clear();
      return pause(list.live ? 4 * PAUSE_MS : PAUSE_MS);
    }
    const initKey = `${segment.init.url} ${segment.init.range}`;
    if (initKey !== this.initKey) {
      this.buffer.changeType(variant.type);
      await this.append(segment.init);
      this.initKey = initKey;
    }
    const { bitsPerSecond, cacheStatus } = await this.append(segment);
    this.viewer?.fetched(segment, variant, cacheStatus);
    this.last = segment.order;
    const affordable = this.variants.findLastIndex(({ bandwidth }) => bandwidth < HEADROOM * bitsPerSecond);
    this.rung = Math.max(Math.min(affordable, this.rung + 1), 0);
    this.begin(list.segments, list.live);
  }

  /**
   * @param {Segment[]} segments
   * @param {boolean} live
   * @returns {Segment | undefined}
   */
  next(segments, live) {
    const { last, origin } = this;
    if (last === undefined) return segments[live ? Math.max(segments.length - LIVE_DELAY, 0) : 0];
    const elsewhere = this.sought;
    this.sought = false;
    if (live || !elsewhere) return segments.find(({ order }) => order > last + 0.01);
    let left = this.screen.currentTime + this.ahead() - (origin ?? 0);
    return segments.find(({ seconds }) => (left -= seconds) < -0.1) ?? segments.at(-1);
  }

  /**
   * Moves the playhead to where the media starts, which need not be at 0, and states its length.
   * @param {Segment[]} segments
   * @param {boolean} live
   * @returns {void}
   */
  begin(segments, live) {
    if (this.buffer.buffered.length === 0) return;
    this.origin ??= this.buffer.buffered.start(0);
    if (this.screen.currentTime < this.origin) this.screen.currentTime = this.origin;
    const idle = [...this.source.sourceBuffers].every(({ updating }) => !updating);
    const end = segments.reduce((sum, { seconds }) => sum + seconds, this.origin);
    if (idle && !(this.source.duration >= end)) this.source.duration = live ? Infinity : end;
  }

  /**
   * @param {Resource} resource
   * @returns {Promise<{bitsPerSecond: number, cacheStatus: string}>}
   */
  async append(resource) {
    const start = performance.now();
    const response = await throughCache(resource, this.signal);
    const data = await response.arrayBuffer();
    const bitsPerSecond = (8000 * data.byteLength) / (performance.now() - start);
    this.buffer.appendBuffer(data);
    await once(this.buffer, "updateend");
    if (this.screen.error) throw new Error(this.screen.error.message);
    return { bitsPerSecond, cacheStatus: response.headers.get("cache-status") ?? "" };
  }
}

/**
 * Plays the playlist or MPD at `url` until `signal` is aborted or something fails.
 * @param {HTMLVideoElement} screen
 * @param {URL} url
 * @param {Viewer} viewer
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export async function play(screen, url, viewer, signal) {
  /** @type {(url: URL) => Promise<string>} */
  const read = async (url) => (await throughCache({ url }, signal)).text();
  const text = await read(url);
  const tracks = (text.includes("#EXTM3U") ? hlsTracks : dashTracks)(text, url, read)
    .map((variants) => variants.filter(({ type }) => MediaSource.isTypeSupported(type)))
    .map((variants) => variants.sort((a, b) => a.bandwidth - b.bandwidth));
  if (!tracks[0]?.length) throw new Error("this browser has none of its codecs");
  viewer.offer(tracks[0]);

  const source = new MediaSource();
  screen.src = URL.createObjectURL(source);
  await once(source, "sourceopen");
  URL.revokeObjectURL(screen.src);
  const feeders = tracks
    .filter((variants) => variants.length > 0)
    .map((variants, at) => new Feeder(screen, source, variants, signal, at === 0 ? viewer : undefined));
  // Where the browser forbids playing unasked, the controls are there.
  screen.play().catch(() => {});
  await Promise.all(
    feeders.map(async (feeder) => {
      while (!signal.aborted) {
        await feeder.step();
        const done = feeders.every(({ finished }) => finished);
        if (done && source.readyState === "open") source.endOfStream();
      }
    }),
  );
}
