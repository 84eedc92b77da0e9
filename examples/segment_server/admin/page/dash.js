// Reads one period of an MPD with segment templates for the player.

/** @import { Reader, Segment, Variant } from "./types.js" */

const MAX_SEGMENTS = 100_000;
/** How many segments before the live edge are listed where the clock decides. */
const LIVE_WINDOW = 5;

/**
 * @param {Element | undefined} parent
 * @param {string} name
 * @returns {Element[]}
 */
function children(parent, name) {
  return [...(parent?.children ?? [])].filter((child) => child.localName === name);
}

/**
 * @param {Element[]} elements From the innermost outwards.
 * @param {string} name
 * @returns {string | undefined}
 */
function inherited(elements, name) {
  return elements.find((element) => element.hasAttribute(name))?.getAttribute(name) ?? undefined;
}

/**
 * @param {string | null | undefined} duration Such as `PT1M3.5S`.
 * @returns {number}
 */
function seconds(duration) {
  const [, ...amounts] = /(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?/.exec(duration ?? "") ?? [];
  return [86_400, 3600, 60, 1].reduce((sum, unit, at) => sum + unit * Number(amounts[at] ?? 0), 0);
}

/**
 * Each representation with its adaptation set, period and MPD: of the first period, or when live
 * of the last.
 * @param {string} text
 * @returns {Element[][]}
 */
function representations(text) {
  const mpd = new DOMParser().parseFromString(text.trim(), "application/xml").documentElement;
  const period = children(mpd, "Period").at(mpd.getAttribute("type") === "dynamic" ? -1 : 0);
  if (!period) throw new Error("it is neither a playlist nor an MPD");
  return children(period, "AdaptationSet").flatMap((set) =>
    children(set, "Representation").map((own) => [own, set, period, mpd]),
  );
}

/**
 * The offset from the start number, the media time and the length of each segment.
 * @param {Element[]} levels
 * @param {Element[]} templates
 * @param {number} timescale
 * @returns {Generator<[number, bigint, number]>}
 */
function* timing([, , period, mpd], templates, timescale) {
  const entries = children(templates.flatMap((each) => children(each, "SegmentTimeline"))[0], "S");
  let [ordinal, time] = [0, 0n];
  for (const entry of entries) {
    time = BigInt(entry.getAttribute("t") ?? time);
    const ticks = Number(entry.getAttribute("d"));
    for (let left = Math.max(Number(entry.getAttribute("r")), 0); left >= 0; left--) {
      yield [ordinal++, time, ticks / timescale];
      time += BigInt(ticks);
    }
  }
  if (entries.length > 0) return;
  const ticks = Number(inherited(templates, "duration"));
  let end = seconds(period.getAttribute("duration") ?? mpd.getAttribute("mediaPresentationDuration"));
  if (mpd.getAttribute("type") === "dynamic") {
    const elapsed = (Date.now() - Date.parse(mpd.getAttribute("availabilityStartTime") ?? "")) / 1000;
    end = elapsed - seconds(period.getAttribute("start")) - ticks / timescale;
    ordinal = Math.max(Math.floor((end * timescale) / ticks) - LIVE_WINDOW, 0);
  }
  for (; ordinal * ticks < end * timescale; ordinal++) {
    yield [ordinal, BigInt(Math.round(ordinal * ticks)), ticks / timescale];
  }
}

/**
 * @param {Element[]} levels
 * @param {URL} manifest
 * @returns {{segments: Segment[], live: boolean}}
 */
function list(levels, manifest) {
  const templates = levels.flatMap((level) => children(level, "SegmentTemplate"));
  if (templates.length === 0) throw new Error("it has no segment templates");
  const bases = levels.map((level) => children(level, "BaseURL")[0]?.textContent?.trim() ?? "");
  const base = bases.reduceRight((outer, inner) => new URL(inner, outer), manifest);
  /** @type {(attribute: string, values: Record<string, unknown>) => URL} */
  const fill = (attribute, values) => {
    /** @type {Record<string, unknown>} */
    const all = { "": "$", RepresentationID: levels[0].id, Bandwidth: inherited(levels, "bandwidth"), ...values };
    const template = inherited(templates, attribute) ?? "";
    const filled = template.replace(/\$(\w*)(?:%0?(\d{1,2})d)?\$/g, (_, name, width) =>
      String(all[name]).padStart(width, "0"),
    );
    return new URL(filled, base);
  };
  const init = { url: fill("initialization", {}) };
  const start = Number(inherited(templates, "startNumber") ?? 1);
  const timescale = Number(inherited(templates, "timescale") ?? 1);
  /** @type {Segment[]} */
  const segments = [];
  for (const [ordinal, time, length] of timing(levels, templates, timescale)) {
    if (segments.length === MAX_SEGMENTS) break;
    const url = fill("media", { Number: start + ordinal, Time: time });
    segments.push({ url, order: Number(time) / timescale, seconds: length, init });
  }
  return { segments, live: levels[3].getAttribute("type") === "dynamic" };
}

/**
 * The variants of the first adaptation set of pictures, and of the first of sound.
 * @param {string} text
 * @param {URL} base
 * @param {Reader} read
 * @returns {Variant[][]}
 */
export function dashTracks(text, base, read) {
  const all = representations(text);
  /** @type {(levels: Element[]) => Variant} */
  const variant = (levels) => ({
    name: `${inherited(levels, "width")}x${inherited(levels, "height")}`,
    bandwidth: Number(inherited(levels, "bandwidth")),
    type: `${inherited(levels, "mimeType")}; codecs="${inherited(levels, "codecs")}"`,
    async list() {
      const live = levels[3].getAttribute("type") === "dynamic";
      const now = live ? representations(await read(base)) : all;
      return list(now.find(([own]) => own.id === levels[0].id) ?? levels, base);
    },
  });
  return ["video/", "audio/"].flatMap((kind) => {
    const set = all.find((levels) => inherited(levels, "mimeType")?.startsWith(kind))?.[1];
    return set ? [all.filter((levels) => levels[1] === set).map(variant)] : [];
  });
}
