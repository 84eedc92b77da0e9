// Ties the controls to the server, and keeps the panels current.

/** @import { Resource, State } from "./types.js" */
/** @import { Viewer } from "./player.js" */
import { Refused, call, signIn, throughCache } from "./api.js";
import { find, reason, show } from "./dom.js";
import { draw } from "./panels.js";
import { play } from "./player.js";

const REFRESH_MS = 1000;
/** A large cache takes long to list, so the page waits this many times as long before the next. */
const REST_FACTOR = 10;
/** How far the built-in clip's second viewer is behind the first. */
const COMPANY_MS = 500;

const screen = find("screen", HTMLVideoElement);
const manifest = find("manifest", HTMLInputElement);
const quality = find("quality", HTMLSelectElement);
const videos = find("videos", HTMLSelectElement);
const login = find("login", HTMLFormElement);
const plan = find("plan", HTMLInputElement);

/** @type {State | undefined} */
let state;
/** The number or the manifest of the video whose map is wanted. */
let mapped = "";
let playback = new AbortController();

/** @type {Viewer} */
const viewer = {
  offer(variants) {
    const before = quality.value;
    quality.replaceChildren(new Option("adaptive", ""), ...variants.map(({ name }, at) => new Option(name, `${at}`)));
    quality.value = Number(before) < variants.length ? before : "";
  },
  chosen: () => (quality.value ? Number(quality.value) : undefined),
  fetched(segment, variant, cacheStatus) {
    show("playing", `${segment.url.pathname} (${variant.name}): ${cacheStatus}`);
    if (state?.featured) setTimeout(follow, COMPANY_MS, segment, playback.signal);
  },
};

/**
 * Asks for `segment` as a second viewer would, since one alone gets no hits.
 * @param {Resource} segment
 * @param {AbortSignal} signal
 * @returns {Promise<unknown>}
 */
function follow(segment, signal) {
  return throughCache(segment, signal)
    .then((response) => response.arrayBuffer())
    .catch(() => {});
}

/**
 * @param {string} path
 * @returns {Promise<void>}
 */
async function start(path) {
  playback.abort();
  const own = (playback = new AbortController());
  screen.onerror = null;
  manifest.value = path;
  try {
    const url = new URL(path, location.origin);
    mapped = url.pathname + url.search;
    await play(screen, url, viewer, own.signal);
  } catch (error) {
    if (own.signal.aborted) return;
    own.abort();
    show("playing", `Cannot play ${path}: ${reason(error)}`);
    if (!(error instanceof Refused) && /\.m3u8?($|\?)/i.test(mapped)) leaveToBrowser(mapped, reason(error));
  }
}

/**
 * Lets the browser's own HLS player, where it has one, play `target` from the viewers' address.
 * @param {string} target
 * @param {string} why
 * @returns {void}
 */
function leaveToBrowser(target, why) {
  if (!state || !screen.canPlayType("application/vnd.apple.mpegurl")) return;
  show("playing", `The browser's own player has ${target}, because ${why}.`);
  screen.onerror = () => show("playing", `Cannot play ${target}: ${why}.`);
  screen.src = `http://${location.hostname}:${state.viewer_port}${target}`;
  screen.play().catch(() => {});
}

/** @returns {Promise<void>} */
async function refresh() {
  const first = state === undefined;
  /** @type {State} */
  const now = await (await call("state", { video: mapped })).json();
  state = now;
  draw(now);
  if (document.activeElement !== videos) {
    videos.replaceChildren(...now.videos.map(({ id, manifest }) => new Option(`${manifest} (${id})`, `${id}`)));
  }
  for (const id of ["watch", "purge"]) find(id, HTMLButtonElement).disabled = !now.video;
  find("company", HTMLElement).hidden = !now.featured;
  if (first && now.featured) void start(now.featured);
}

/** @returns {Promise<void>} */
async function poll() {
  const began = performance.now();
  try {
    await refresh();
    show("connection", `viewers on port ${state?.viewer_port}`);
    login.hidden = true;
  } catch (error) {
    login.hidden = !(error instanceof Refused && error.status === 401);
    show("connection", login.hidden ? `No figures: ${reason(error)}` : "This server needs its admin token.");
  }
  setTimeout(poll, Math.max(REFRESH_MS, Math.min(REST_FACTOR * (performance.now() - began), 30_000)));
}

/**
 * Sends a command, and shows what came of it.
 * @param {string} path
 * @param {Record<string, string>} fields
 * @param {Blob} [body]
 * @returns {Promise<void>}
 */
async function command(path, fields, body) {
  try {
    /** @type {{purged?: number, fetching?: number}} */
    const { purged, fetching } = await (await call(path, fields, { method: "POST", body })).json();
    show("outcome", purged === undefined ? `Plan applied. Fetching ahead: ${fetching}.` : `Entries purged: ${purged}.`);
  } catch (error) {
    show("outcome", reason(error));
  }
}

/**
 * @param {string} id
 * @param {string} event
 * @param {() => unknown} act
 * @returns {void}
 */
function on(id, event, act) {
  find(id, HTMLElement).addEventListener(event, (happened) => {
    happened.preventDefault();
    act();
  });
}

on("login", "submit", () => signIn(find("token", HTMLInputElement).value));
on("play", "submit", () => start(manifest.value.trim()));
// The built-in clip plays again as a new viewer would.
on("screen", "ended", () => state?.featured && start(manifest.value));
on("videos", "change", () => {
  mapped = videos.value;
  videos.blur();
});
on("watch", "click", () => state?.video && start(state.video.manifest));
on("purge", "click", () => videos.value && command("purge", { video: videos.value }));
on("purge-url", "submit", () => command("purge", { url: find("url", HTMLInputElement).value }));
on("plan", "change", async () => {
  if (plan.files?.[0]) await command("plan", {}, plan.files[0]);
  plan.value = "";
});
void poll();
