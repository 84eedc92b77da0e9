// The shapes that the page's modules share. Only the type checker loads this file.

/**
 * @typedef {[number, number]} Span The first and the last of some numbers.
 *
 * @typedef {object} Partition
 * @property {number} max_kbps
 * @property {number} share
 * @property {number} ceiling
 * @property {number} bytes
 *
 * @typedef {object} Rendition
 * @property {string} track
 * @property {number} kbps
 * @property {Span | null} segments
 * @property {Span[]} stored
 *
 * @typedef {object} Video
 * @property {number} id
 * @property {string} manifest
 * @property {Rendition[]} renditions
 *
 * @typedef {Record<"capacity" | "bytes" | "entries" | "hits" | "misses" | "written_bytes" | "damaged", number>} DiskCounts
 * @typedef {DiskCounts & {loading: boolean, trouble: string | null}} Disk
 *
 * @typedef {object} State What `/state` answers.
 * @property {Record<"hit" | "collapsed" | "stale" | "revalidated" | "miss" | "bypass", number>} outcomes
 * @property {Record<"host" | "manifest" | "hint" | "guess" | "none", number>} placements
 * @property {string} origin
 * @property {string} policy
 * @property {Record<"2xx" | "3xx" | "4xx" | "5xx", number>} origin_answers
 * @property {number} origin_errors
 * @property {number} origin_delay_micros
 * @property {number} served_bytes
 * @property {number} origin_bytes
 * @property {{capacity: number, bytes: number, entries: number, following_viewers: boolean, partitions: Partition[]}} store
 * @property {Disk | null} disk
 * @property {Pick<Video, "id" | "manifest">[]} videos
 * @property {Video | null} video
 * @property {string | null} featured
 * @property {number} viewer_port
 *
 * @typedef {object} Resource A file, or some bytes of one.
 * @property {URL} url
 * @property {string} [range] As `first-last`.
 *
 * @typedef {object} Timing
 * @property {number} order Rises through a stream, alike in every rendition.
 * @property {number} seconds
 * @property {Resource} init
 *
 * @typedef {Resource & Timing} Segment
 *
 * @typedef {object} Variant One rendition that the player can choose.
 * @property {string} name
 * @property {number} bandwidth In bit/s.
 * @property {string} type A MIME type with codecs.
 * @property {() => Promise<{segments: Segment[], live: boolean}>} list
 *
 * @typedef {(url: URL) => Promise<string>} Reader
 */

export {};
