// Reads HLS playlists of fragmented MP4 for the player.

/** @import { Reader, Resource, Segment, Variant } from "./types.js" */

const AUDIO_CODEC = /^(mp4a|ac-3|ec-3|opus|flac)/i;
/** A playlist that names no codecs is most likely this. */
const USUAL_CODECS = "avc1.640028,mp4a.40.2";

/**
 * @param {string} text
 * @returns {string[]}
 */
function lines(text) {
  return text.split(/[\r\n]+/).map((line) => line.trim()).filter(Boolean);
}

/**
 * @param {string} line
 * @returns {Record<string, string>}
 */
function attributes(line) {
  const pairs = [...line.matchAll(/([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))/g)];
  return Object.fromEntries(pairs.map(([, name, quoted, bare]) => [name, quoted ?? bare]));
}

/**
 * @param {string} text As `length[@offset]`.
 * @param {number} next Where the range starts without an offset.
 * @returns {{range: string, end: number}}
 */
function byteRange(text, next) {
  const [length, offset] = text.split("@");
  const start = offset ? Number(offset) : next;
  const end = start + Number(length);
  return { range: `${start}-${end - 1}`, end };
}

/**
 * @param {string} text
 * @param {URL} base
 * @returns {{segments: Segment[], live: boolean}}
 */
function mediaPlaylist(text, base) {
  /** @type {Segment[]} */
  const segments = [];
  /** @type {Resource | undefined} */
  let init;
  /** @type {string | undefined} */
  let range;
  let [order, seconds, end] = [0, 0, 0];
  for (const line of lines(text)) {
    const value = line.slice(line.indexOf(":") + 1);
    if (line.startsWith("#EXT-X-MEDIA-SEQUENCE:")) order = Number(value);
    else if (line.startsWith("#EXTINF:")) seconds = parseFloat(value);
    else if (line.startsWith("#EXT-X-BYTERANGE:")) ({ range, end } = byteRange(value, end));
    else if (line.startsWith("#EXT-X-MAP:")) {
      const { URI, BYTERANGE } = attributes(value);
      init = { url: new URL(URI, base), range: BYTERANGE && byteRange(BYTERANGE, 0).range };
    } else if (!line.startsWith("#")) {
      if (!init) throw new Error("its segments are not fragmented MP4");
      segments.push({ url: new URL(line, base), range, order: order++, seconds, init });
      range = undefined;
    }
  }
  return { segments, live: !/#EXT-X-ENDLIST|#EXT-X-PLAYLIST-TYPE:VOD/.test(text) };
}

/**
 * The variants of each track to play: pictures, and sound where that is apart.
 * @param {string} text
 * @param {URL} base
 * @param {Reader} read
 * @returns {Variant[][]}
 */
export function hlsTracks(text, base, read) {
  const all = lines(text);
  /** @type {Record<string, string>[]} */
  const streams = all.flatMap((line, at) =>
    line.startsWith("#EXT-X-STREAM-INF:") ? [{ ...attributes(line), URI: all[at + 1] }] : [],
  );
  if (streams.length === 0) streams.push({ URI: base.href });
  const group = streams[0].AUDIO;
  const alternatives = all.filter((line) => line.startsWith("#EXT-X-MEDIA:")).map(attributes);
  const sound = alternatives.find((media) => media.TYPE === "AUDIO" && media["GROUP-ID"] === group && media.URI);

  /** @type {(stream: Record<string, string>, wanted: (codec: string) => boolean) => Variant} */
  const variant = ({ URI, BANDWIDTH, RESOLUTION, CODECS = USUAL_CODECS }, wanted) => {
    const url = new URL(URI, base);
    const codecs = CODECS.split(",").map((codec) => codec.trim()).filter(wanted);
    return {
      name: RESOLUTION ?? url.pathname,
      bandwidth: Number(BANDWIDTH ?? 0),
      type: `video/mp4; codecs="${codecs.join()}"`,
      list: async () => mediaPlaylist(await read(url), url),
    };
  };
  const pictures = streams
    .filter((stream) => stream.AUDIO === group && !stream.CODECS?.split(",").every((c) => AUDIO_CODEC.test(c)))
    .map((stream) => variant(stream, (codec) => !sound || !AUDIO_CODEC.test(codec)));
  if (!sound) return [pictures];
  return [pictures, [variant({ ...streams[0], URI: sound.URI }, (codec) => AUDIO_CODEC.test(codec))]];
}
