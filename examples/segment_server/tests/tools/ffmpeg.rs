//! A real player, and a real live encoder.

use std::collections::BTreeSet;
use std::fs;
use std::future::pending;
use std::path::Path;

use super::{command, output};
use crate::tests::rig::*;

const FFMPEG: &str = "ffmpeg -nostdin -v error";
const H264: &str = "-c:v libx264 -preset ultrafast -pix_fmt yuv420p -sc_threshold 0";

/// The checksum of every frame of every rendition.
async fn frames(folder: &Path, input: &str) -> String {
    let line = format!("{FFMPEG} -i {input} -map 0:v -fps_mode passthrough -f framemd5 -");
    output(command(folder, &line).env_remove("http_proxy")).await
}

fn segments_in(log: &Path) -> Vec<String> {
    let log = fs::read_to_string(log).unwrap();
    let targets = log
        .lines()
        .map(|line| line.split(' ').nth(6).unwrap().to_owned());
    targets
        .filter(|target| target.contains("chunk") || target.ends_with(".ts"))
        .collect()
}

#[tokio::test]
#[ignore = "needs ffmpeg"]
async fn ffmpeg_decodes_the_same_frames_with_one_origin_request_per_segment() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, log) = (folder.path(), folder.path().join("origin.log"));
    let ladder = format!(
        "{FFMPEG} -f lavfi -i testsrc2=s=640x360:r=15:d=12 -map 0 -map 0 -map 0 -map 0 {H264} -g 30 \
         -s:v:0 160x90 -b:v:0 100k -s:v:1 320x180 -b:v:1 300k -s:v:2 480x270 -b:v:2 700k -b:v:3 1200k"
    );
    let fmp4 = "-f dash -seg_duration 2 -use_timeline 0 -adaptation_sets id=0,streams=v -hls_playlist 1 manifest.mpd";
    output(&mut command(folder, &format!("{ladder} {fmp4}"))).await;
    let ts = "-f hls -hls_time 2 -hls_playlist_type vod -master_pl_name ts.m3u8 -hls_segment_filename v%v_%d.ts";
    let streams = ["-var_stream_map", "v:0 v:1 v:2 v:3", "v%v.m3u8"];
    output(command(folder, &format!("{ladder} {ts}")).args(streams)).await;

    let origin = start(&["--dir", text(folder), "--access-log", text(&log)]).await;
    let edge = in_front_of(origin.address, &[]).await;
    for manifest in ["master.m3u8", "manifest.mpd", "ts.m3u8"] {
        let url = format!("http://{}/{manifest}", edge.address);
        let from_disk = frames(folder, text(&folder.join(manifest))).await;
        assert_eq!(
            from_disk
                .lines()
                .filter(|line| !line.starts_with('#'))
                .count(),
            4 * 180
        );
        let (first, second) = tokio::join!(frames(folder, &url), frames(folder, &url));
        assert!(first == from_disk && second == from_disk, "{manifest}");
    }
    assert!(edge.edge.cache().segments().len() >= 4 * 6);
    origin.stop(pending()).await;

    let mut fetched = segments_in(&log);
    // ffmpeg also asks for a seventh DASH segment, which does not exist.
    fetched.retain(|target| folder.join(&target[1..]).exists());
    assert_eq!(
        (fetched.len(), BTreeSet::from_iter(&fetched).len()),
        (48, 48)
    );
}

#[tokio::test]
#[ignore = "needs ffmpeg"]
async fn stv_fetches_a_live_stream_ahead_of_its_viewer() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, log) = (folder.path(), folder.path().join("origin.log"));
    let encoder = format!(
        "{FFMPEG} -re -f lavfi -i testsrc2=s=160x90:r=10 {H264} -g 5 -b:v 200k -f hls -hls_time 0.5 \
         -hls_list_size 600 -hls_flags temp_file -master_pl_name master.m3u8 -hls_segment_filename %d.ts live.m3u8"
    );
    let _encoder = command(folder, &encoder).spawn().unwrap();
    until(async || folder.join("5.ts").exists()).await;

    let origin = start(&["--dir", text(folder), "--access-log", text(&log)]).await;
    let edge = in_front_of(origin.address, &["--policy", "stv", "--plan-period", "1"]).await;
    let player = format!(
        "{FFMPEG} -re -live_start_index -5 -i http://{}/master.m3u8 -c copy -f null -",
        edge.address
    );
    let player = command(folder, &player)
        .env_remove("http_proxy")
        .spawn()
        .unwrap();
    // There is one viewer, so each hit is a segment that was fetched ahead.
    let stats = || edge.edge.cache().stats();
    until(async || stats().hits >= 5).await;
    assert!(stats().fetched_ahead >= 5, "{:?}", stats());
    drop(player);
    origin.stop(pending()).await;

    let fetched = segments_in(&log);
    assert_eq!(
        fetched.len(),
        BTreeSet::from_iter(&fetched).len(),
        "{fetched:?}"
    );
    assert!(
        fetched
            .iter()
            .all(|target| folder.join(&target[1..]).exists())
    );
}
