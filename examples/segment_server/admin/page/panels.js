// Draws the figures, the positions, the traffic, the partitions and the map of held segments.

/** @import { Rendition, Span, State, Video } from "./types.js" */
import { find, make, mark, show } from "./dom.js";

const TRAFFIC_COLUMNS = 60;
/** Past this many segments, one cell of the map stands for several. */
const MAX_CELLS = 120;

/** @type {{served: number, origin: number, seconds: number}[]} */
const totals = [];

/**
 * @param {number} count
 * @returns {string}
 */
function bytes(count) {
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), 4);
  const amount = count / 1024 ** power;
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
  return `${amount.toFixed(power > 0 && amount < 100 ? 1 : 0)} ${unit}`;
}

/**
 * @param {State} state
 * @returns {void}
 */
export function draw(state) {
  drawFigures(state);
  drawOrigin(state);
  drawPositions(state);
  drawTraffic(state);
  drawPartitions(state.store);
  drawDisk(state.disk);
  drawMap(state.video);
}

/**
 * @param {State} state
 * @returns {void}
 */
function drawFigures({ outcomes, served_bytes: served, origin_bytes: origin }) {
  const all = Object.values(outcomes).reduce((sum, count) => sum + count);
  const hits = outcomes.hit + outcomes.collapsed + outcomes.stale;
  show("ratio", all ? `${((100 * hits) / all).toFixed(1)}%` : "–");
  show("ratio-note", `${hits.toLocaleString()} of ${all.toLocaleString()} requests`);
  show("saved", bytes(Math.max(served - origin, 0)));
  show("saved-note", `${bytes(served)} sent, ${bytes(origin)} fetched`);
}

/**
 * @param {State} state
 * @returns {void}
 */
function drawOrigin({ origin, policy, origin_answers: answers, origin_errors: silent, origin_delay_micros: micros }) {
  show("setup", `caching ${origin} with policy ${policy}`);
  const errors = answers["5xx"] + silent;
  show("errors", errors.toLocaleString());
  find("errors", HTMLElement).classList.toggle("trouble", errors > 0);
  const [failed, refused] = [answers["5xx"], answers["4xx"]].map((count) => count.toLocaleString());
  show("errors-note", `5xx: ${failed}, no answer or cut off: ${silent.toLocaleString()}; besides 4xx: ${refused}`);
  const all = Object.values(answers).reduce((sum, count) => sum + count);
  show("delay", all ? `${(micros / all / 1000).toFixed(1)} ms` : "–");
  show("delay-note", `mean of ${all.toLocaleString()} answers`);
}

/**
 * @param {State} state
 * @returns {void}
 */
function drawPositions({ placements: { host, manifest, hint, guess, none }, store }) {
  const all = host + manifest + hint + guess + none;
  const sources = { ...(host ? { "by the host": host } : {}), "by manifest": manifest, "by hint": hint, "by guess": guess };
  const rows = Object.entries({ ...sources, "not placed": none }).flatMap(([name, count]) => {
    const share = count / Math.max(all, 1);
    return [
      make("span", "", name),
      make("div", "gauge", mark("cache", share, `${count.toLocaleString()} requests`)),
      make("span", "note", `${(100 * share).toFixed(1)}%`),
    ];
  });
  show("positions", ...rows);
  show("following", store.following_viewers ? "following viewers" : "not following viewers");
}

/**
 * @param {State} state
 * @returns {void}
 */
function drawTraffic(state) {
  totals.push({ served: state.served_bytes, origin: state.origin_bytes, seconds: performance.now() / 1000 });
  if (totals.length > TRAFFIC_COLUMNS + 1) totals.shift();
  const steps = totals.slice(1).map((now, before) => {
    const seconds = now.seconds - totals[before].seconds;
    const origin = Math.max(now.origin - totals[before].origin, 0) / seconds;
    return { origin, cache: Math.max((now.served - totals[before].served) / seconds - origin, 0) };
  });
  const peak = 2 ** Math.ceil(Math.log2(Math.max(1024, ...steps.map(({ origin, cache }) => origin + cache))));
  show("scale", ...[peak, peak / 2, 0].map((rate) => make("span", "", `${bytes(rate)}/s`)));
  const columns = steps.map(({ origin, cache }) =>
    make("div", "", mark("cache", cache / peak, `${bytes(cache)}/s`), mark("origin", origin / peak, `${bytes(origin)}/s`)),
  );
  show("traffic", ...columns);
}

/**
 * @param {State["store"]} store
 * @returns {void}
 */
function drawPartitions({ capacity, bytes: used, entries, partitions }) {
  show("memory", `${bytes(used)} of ${bytes(capacity)} in ${entries.toLocaleString()} entries`);
  const rows = partitions.flatMap((band, at) => {
    const last = at > 0 ? `over ${partitions[at - 1].max_kbps} kbit/s` : "all bitrates";
    const gauge = make("div", "gauge", mark("cache", band.bytes / capacity, "used"));
    gauge.append(mark("share", band.share / capacity, "guaranteed"));
    gauge.title = `ceiling ${bytes(band.ceiling)}`;
    return [
      at + 1 < partitions.length ? `to ${band.max_kbps} kbit/s` : last,
      gauge,
      make("span", "note", `${bytes(band.bytes)}, share ${bytes(band.share)}`),
    ].map((cell) => (typeof cell === "string" ? make("span", "", cell) : cell));
  });
  show("partitions", ...rows);
}

/**
 * @param {State["disk"]} disk
 * @returns {void}
 */
function drawDisk(disk) {
  find("disk", HTMLElement).hidden = !disk;
  if (!disk) return;
  const state = disk.loading ? "reading in its entries" : `${disk.entries.toLocaleString()} entries`;
  show("disk-note", disk.trouble ?? `${state}, ${bytes(disk.written_bytes)} written, ${disk.damaged.toLocaleString()} damaged`);
  find("disk-note", HTMLElement).classList.toggle("trouble", disk.trouble !== null);
  const asked = disk.hits + disk.misses;
  show(
    "disk-rows",
    make("span", "", "used"),
    make("div", "gauge", mark("cache", disk.bytes / disk.capacity, "used")),
    make("span", "note", `${bytes(disk.bytes)} of ${bytes(disk.capacity)}`),
    make("span", "", "hits"),
    make("div", "gauge", mark("cache", disk.hits / Math.max(asked, 1), "hits")),
    make("span", "note", `${disk.hits.toLocaleString()} of ${asked.toLocaleString()} misses in memory`),
  );
}

/**
 * @param {Video | null} video
 * @returns {void}
 */
function drawMap(video) {
  if (!video) return show("map", make("span", "note", "No playlist or MPD has passed through yet."));
  const rows = video.renditions.flatMap((rendition) => {
    const span = extent(video.renditions.filter(({ track }) => track === rendition.track));
    const held = rendition.stored.reduce((sum, [first, last]) => sum + last - first + 1, 0);
    return [
      make("span", "", rendition.kbps ? `${rendition.track} ${rendition.kbps} kbit/s` : rendition.track),
      make("div", "cells", ...cells(rendition.stored, span)),
      make("span", "note", `${held} of ${span[1] - span[0] + 1}`),
    ];
  });
  show("map", ...rows);
}

/**
 * The indices that `renditions` list or have stored.
 * @param {Rendition[]} renditions
 * @returns {Span}
 */
function extent(renditions) {
  const spans = renditions.flatMap(({ segments, stored }) => (segments ? [segments, ...stored] : stored));
  if (spans.length === 0) return [0, -1];
  return spans.reduce((all, [first, last]) => [Math.min(all[0], first), Math.max(all[1], last)]);
}

/**
 * @param {Span[]} stored
 * @param {Span} span
 * @returns {HTMLElement[]}
 */
function cells(stored, [first, last]) {
  const each = Math.max(Math.ceil((last - first + 1) / MAX_CELLS), 1);
  return Array.from({ length: Math.max(Math.ceil((last - first + 1) / each), 1) }, (_, at) => {
    const from = first + at * each;
    const to = Math.min(from + each - 1, last);
    const held = stored.reduce((sum, [a, b]) => sum + Math.max(Math.min(b, to) - Math.max(a, from) + 1, 0), 0);
    const title = to > from ? `segments ${from} to ${to}: ${held} held` : `segment ${from}`;
    return mark(held ? "held" : "", held / (to - from + 1), title);
  });
}
