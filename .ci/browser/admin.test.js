// Drives the segment server in Chromium: the admin page, and hls.js and dash.js as viewers.
// SERVER is the binary. With SCREENSHOT set, the page is also saved there.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

const PATIENCE_MS = 90_000;
const folder = mkdtempSync(join(tmpdir(), "millpond-browser-"));
const library = (path) => join(import.meta.dirname, "node_modules", path);
let browser;

function ffmpeg(name, options) {
  mkdirSync(join(folder, name));
  const source = "-f lavfi -i testsrc=size=160x90:rate=10:duration=8 -f lavfi -i sine=duration=8";
  const coding = "-c:v libx264 -preset ultrafast -pix_fmt yuv420p -g 10 -c:a aac";
  execFileSync("ffmpeg", `-loglevel error ${source} ${coding} ${options}`.split(" "), { cwd: join(folder, name) });
}

before(async () => {
  const hls = "-f hls -hls_time 1 -hls_list_size 0";
  ffmpeg("timeline", "-an -f dash -seg_duration 1 -media_seg_name $RepresentationID$-$Time$.m4s v.mpd");
  ffmpeg("ranges", `${hls} -hls_segment_type fmp4 -hls_flags single_file v.m3u8`);
  ffmpeg("live", `${hls} -hls_segment_type fmp4 -hls_flags omit_endlist v.m3u8`);
  ffmpeg("ts", `${hls} v.m3u8`);
  browser = await chromium.launch({ executablePath: "/usr/bin/chromium" });
});

after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

/** Starts a server and a page that may reach nothing but loopback; both end with the test. */
async function open(t, ...flags) {
  const server = spawn(process.env.SERVER, ["--listen", "127.0.0.1:0", ...flags], { stdio: ["ignore", "pipe", "inherit"] });
  t.after(() => server.kill());
  const addresses = [];
  for await (const line of createInterface(server.stdout)) {
    const [, address] = /^(?:Listening on|Open) (http:\/\/127\.0\.0\.1:\d+)/.exec(line) ?? [];
    if (address) addresses.push(address);
    if (addresses.length === 2) break;
  }
  const [viewers, admin] = addresses;
  const page = await browser.newPage({ viewport: { width: 1100, height: 600 } });
  page.setDefaultTimeout(PATIENCE_MS);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  await page.route(
    (url) => url.protocol.startsWith("http") && url.hostname !== "127.0.0.1",
    (route) => faults.push(`asked for ${route.request().url()}`) && route.abort(),
  );
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  const metric = async (name) => {
    const lines = (await (await fetch(`${admin}/metrics`)).text()).split("\n");
    return Number(lines.find((line) => line.startsWith(`millpond_${name} `)).split(" ")[1]);
  };
  const videos = async () => (await fetch(`${admin}/videos`)).json();
  return { viewers, admin, page, metric, videos };
}

/** Waits until pictures have been decoded and the playhead is past `seconds`. */
async function playsPast(page, seconds, rate = 4) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await page.waitForTimeout(100)) {
    const [time, frames] = await page.locator("video").evaluate((video, rate) => {
      video.playbackRate = rate;
      return [video.currentTime, video.getVideoPlaybackQuality().totalVideoFrames];
    }, rate);
    if (time > seconds && frames > 0) return;
  }
  assert.fail(`playback did not reach ${seconds} s: ${await page.locator("body").innerText()}`);
}

const shows = (page, id, text) => page.locator(id).filter({ hasText: text }).waitFor();
const upload = (page, plan) =>
  page.setInputFiles("#plan", { name: "plan.json", mimeType: "application/json", buffer: Buffer.from(JSON.stringify(plan)) });

async function play(page, path) {
  await page.fill("#manifest", path);
  await page.click("#play button");
}

test("the page plays the clip, shows hits and the map, applies a plan and purges", async (t) => {
  const { admin, page, videos } = await open(t, "--capacity", "1MiB");
  await page.goto(admin);
  await upload(page, { version: 1, partitions: [{ max_kbps: 1, share: 1 << 30 }] });
  await shows(page, "#outcome", "The plan was refused");
  await upload(page, { version: 1, partitions: [{ max_kbps: 100, share: 3 << 17 }, { max_kbps: 999, share: 5 << 17 }] });
  await shows(page, "#partitions", "over 100 kbit/s");
  await playsPast(page, 20);
  await shows(page, "#playing", "; hit");
  await shows(page, "#saved", "KiB");
  await shows(page, "#positions", /by manifest\s*100\.0%/);
  await shows(page, "#following", "following viewers");
  await shows(page, "#ratio", /^[1-9]\d*\.\d%$/);
  assert.equal(await page.locator("#map .cells").count(), 5);
  if (process.env.SCREENSHOT) {
    for (const seconds of [20, 20, 11]) await page.waitForTimeout(2500).then(() => playsPast(page, seconds, 2));
    await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
  }

  await play(page, "/missing.m3u8");
  await shows(page, "#playing", "gave status 404");
  const [{ id, renditions }] = await videos();
  assert.deepEqual(renditions.at(-1).stored, [[0, 11]]);
  await page.click("#purge");
  await shows(page, "#outcome", /Entries purged: \d\d/);
  await upload(page, { version: 1, fetch: [5, 6].map((index) => ({ video: id, kbps: 50, index })) });
  await shows(page, "#map", /video 50 kbit\/s2 of 12video 70 kbit\/s0 of 12/);
  assert.deepEqual((await videos())[0].renditions[0].stored, [[5, 6]]);
});

test("the page shows hits before the clip has played five seconds, and names origin and policy", async (t) => {
  const { admin, page } = await open(t, "--policy", "lru");
  await page.goto(admin);
  await page.locator("video").evaluate((video) => (video.defaultPlaybackRate = video.playbackRate = 0));
  await shows(page, "#ratio", /^[1-9]\d*\.\d%$/);
  assert.ok((await page.locator("video").evaluate((video) => video.currentTime)) < 5);
  await shows(page, "#setup", "the built-in clip with policy lru");
  await shows(page, "#scale", /KiB\/s.*0 B\/s/);
});

test("the page counts the origin's errors", async (t) => {
  const origin = createServer((_, response) => response.writeHead(503).end()).listen(0, "127.0.0.1");
  t.after(() => origin.close().closeAllConnections());
  await once(origin, "listening");
  const url = `http://127.0.0.1:${origin.address().port}`;
  const { viewers, admin, page } = await open(t, "--origin", url);
  for (let count = 0; count < 40; count++) await (await fetch(`${viewers}/${count}.ts`)).arrayBuffer();
  await page.goto(admin);
  await shows(page, "#errors.trouble", /^40$/);
  await shows(page, "#setup", url);
});

test("a page of the site that --cors names may send cookies and credentials", async (t) => {
  const other = await open(t, "--dir", folder);
  const { viewers } = await open(t, "--cors", `${other.viewers}/`);
  writeFileSync(join(folder, "player.html"), "<title>player</title>");
  await other.page.goto(`${other.viewers}/player.html`);
  const status = await other.page.evaluate(async (url) => {
    const headers = { authorization: "Bearer x", "x-token": "y" };
    return (await fetch(url, { credentials: "include", headers })).headers.get("cache-status");
  }, `${viewers}/init-stream0.m4s`);
  assert.match(status, /^millpond/);
});

test("the page plays DASH at a chosen quality, and seeks", async (t) => {
  const { admin, page } = await open(t);
  await page.goto(admin);
  await playsPast(page, 0.1, 1);
  await page.selectOption("#quality", "384x216");
  const video = page.locator("video");
  const first = await video.getAttribute("src");
  await play(page, "/manifest.mpd");
  await page.locator(`video:not([src="${first}"])`).waitFor();
  await playsPast(page, 0.1, 1);
  await video.evaluate((video) => (video.currentTime = 17));
  await playsPast(page, 18, 1);
  assert.equal(await video.evaluate((video) => video.videoHeight), 216);
});

for (const path of ["/timeline/v.mpd", "/ranges/v.m3u8", "/live/v.m3u8", "/ts/v.m3u8"]) {
  test(`the page plays ${path} from a folder`, async (t) => {
    const { admin, page, videos } = await open(t, "--dir", folder);
    await page.goto(admin);
    await shows(page, "#connection", "viewers on port");
    await play(page, path);
    await playsPast(page, 6);
    assert.ok((await videos())[0].renditions[0].stored.length > 0);
  });
}

const PLAYERS = {
  "hls.js": {
    script: "hls.js/dist/hls.min.js",
    start() {
      const player = new globalThis.Hls({ startLevel: 3, cmcd: { contentId: "clip" } });
      player.loadSource("/master.m3u8");
      player.attachMedia(document.querySelector("video"));
      player.loadLevel = 3;
    },
  },
  "dash.js": {
    script: "dashjs/dist/modern/umd/dash.all.min.js",
    start() {
      const player = globalThis.dashjs.MediaPlayer().create();
      const abr = { initialBitrate: { video: 1000 }, autoSwitchBitrate: { video: false } };
      player.updateSettings({ streaming: { abr, cmcd: { enabled: true, cid: "clip", mode: "query" } } });
      player.initialize(document.querySelector("video"), "/manifest.mpd", true);
    },
  },
};

for (const [name, { script, start }] of Object.entries(PLAYERS)) {
  test(`${name} plays the clip with CMCD, and a second viewer costs the origin nothing`, async (t) => {
    const { viewers, page, metric, videos } = await open(t);
    await page.route("**/viewer", (route) => route.fulfill({ contentType: "text/html", body: "<video muted autoplay>" }));
    const fetched = [];
    for (let viewer = 0; viewer < 2; viewer++) {
      await page.goto(`${viewers}/viewer`);
      await page.addScriptTag({ path: library(script) });
      await Promise.all([page.waitForRequest(/m4s\?CMCD=/), page.evaluate(start)]);
      await playsPast(page, 23, 8);
      fetched.push(await metric("origin_bytes_total"));
    }
    assert.equal(fetched[1], fetched[0]);
    const [{ renditions }] = await videos();
    assert.deepEqual(renditions.slice(3).map(({ track, stored }) => [track, stored]), [["video", [[0, 11]]], ["audio", [[0, 11]]]]);
  });
}

test("a page from the viewers' address can neither purge nor read", async (t) => {
  writeFileSync(join(folder, "page.html"), "<title>other</title>");
  const { viewers, admin, page, metric } = await open(t, "--dir", folder);
  await fetch(`${viewers}/ts/v0.ts`).then((response) => response.arrayBuffer());
  await page.goto(`${viewers}/page.html`);
  const entries = await metric("entries");
  const read = await page.evaluate(async (admin) => {
    await fetch(`${admin}/purge?url=/ts/v0.ts`, { method: "POST", mode: "no-cors" }).catch(() => {});
    return fetch(`${admin}/metrics`).then(() => true, () => false);
  }, admin);
  assert.equal(read, false);
  assert.ok(entries > 0 && (await metric("entries")) >= entries);
});

test("the page asks for the token, and names stay text", async (t) => {
  const name = "<img src=x>";
  const master = `#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000,RESOLUTION="${name}"\nranges/v.m3u8\n`;
  writeFileSync(join(folder, "odd.m3u8"), master);
  const { admin, page } = await open(t, "--dir", folder, "--admin-token", "s3cret");
  await page.goto(admin);
  await page.fill("#token", "s3cret");
  await page.click("#login button");
  await page.locator("#login").waitFor({ state: "hidden" });
  await play(page, "/odd.m3u8");
  await shows(page, "#playing", name);
  assert.equal(await page.locator("img").count(), 0);
});
