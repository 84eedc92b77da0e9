//! `millpond simulate`, run as people run it.
#![cfg(feature = "cli")]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

const SAMPLE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/formats/scenario-v1.toml"
);

/// Standard output, or after a failure standard error.
fn simulate(args: &[&str]) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_millpond"));
    let output = command.arg("simulate").args(args).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() {
        Ok(text(output.stdout))
    } else {
        Err(text(output.stderr))
    }
}

fn rows(args: &[&str]) -> Vec<Value> {
    serde_json::from_str(&simulate(&[args, &["--json"]].concat()).unwrap()).unwrap()
}

fn figure(row: &Value, key: &str) -> f64 {
    row[key]
        .as_f64()
        .unwrap_or_else(|| panic!("no {key} in {row}"))
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

#[test]
fn the_stored_scenario_gives_figures_and_plots_that_repeat() {
    let folder = tempfile::tempdir().unwrap();
    let first = rows(&[SAMPLE, "--plots", text(folder.path())]);
    assert_eq!(first, rows(&[SAMPLE]));
    assert_ne!(first, rows(&[SAMPLE, "--seed", "9"]));
    assert_eq!(figure(&first[0], "hits_percent"), 0.0);
    for row in &first[1..] {
        assert!(figure(row, "origin_gb_per_hour") < figure(&first[0], "origin_gb_per_hour"));
        assert!(figure(row, "bitrate_mbps_margin") > 0.0);
    }
    let plot = fs::read_to_string(folder.path().join("held-ripple+lru.svg")).unwrap();
    assert!(plot.contains("6000 kbit/s"));
    assert!(simulate(&[SAMPLE]).unwrap().contains("Change from none"));
}

#[test]
fn files_are_found_beside_their_scenario_and_read_as_windows_saves_them() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name, text: &str| {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let bytes: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        fs::write(folder.path().join(name), bytes).unwrap();
    };
    save("map.txt", "core edge 50\n");
    save("sizes.csv", "segment;bytes_1000k\n0;250000\n");
    save("speed.csv", "time_s;kbps\n0;4000\n");
    save(
        "scenario.toml",
        "network = { map = 'map.txt', edges = 1 }\nvideos = { ladder = 'sizes.csv', segment_seconds = 2 }\n\
         viewers = { count = 1, last_mile_traces = 'speed.csv' }\nrun.setups = 'none'\n",
    );
    let row = &rows(&[text(&folder.path().join("scenario.toml"))])[0];
    // 2 Mbit over two links of 20 Mbit/s and a last mile of 4, and 50 ms there and back.
    assert!((figure(row, "startup_seconds") - 0.8).abs() < 1e-6, "{row}");
}

#[test]
fn what_was_learned_is_saved_and_loaded_but_never_over_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("learned.json");
    let learn = [
        SAMPLE,
        "--setup",
        "predictive-ripple",
        "--set",
        "run.runs=1",
    ];
    let (save, load) = (
        ["--save-learner", text(&saved)],
        format!("planning.learner={}", text(&saved)),
    );
    simulate(&[&learn[..], &save].concat()).unwrap();
    let again = [&learn[..], &["--set", &load]].concat();
    assert!(figure(&rows(&again)[0], "hits_percent") > 0.0);
    let refusal = simulate(&[&again[..], &save].concat()).unwrap_err();
    assert!(refusal.contains("is an input"), "{refusal}");
    let refusal = simulate(
        &[
            &again[..],
            &["--set", "network.routers=20", "--set", "network.edges=15"],
        ]
        .concat(),
    )
    .unwrap_err();
    assert!(refusal.contains("other caches"), "{refusal}");
}

#[test]
fn work_without_end_is_refused_at_once() {
    let refusal =
        simulate(&["--set", "viewers.count=100000", "--set", "run.seconds=1e8"]).unwrap_err();
    assert!(refusal.contains("requests in one run"), "{refusal}");
}

/// Runs LRU briefly with each file of a folder of measured data as `field`.
fn with_each_file(folder: &str, field: &str, more: impl Fn(&Path) -> &'static str) {
    let data = PathBuf::from(std::env::var_os("MILLPOND_DATA").expect("MILLPOND_DATA is set"));
    let paths: Vec<_> = fs::read_dir(data.join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!paths.is_empty());
    for path in paths {
        let changes = [
            &format!("{field}={}", text(&path)),
            more(&path),
            "run.runs=1",
            "run.warmup_seconds=2000",
            "run.seconds=2000",
        ];
        let mut args = vec!["small", "--setup", "none,lru"];
        args.extend(changes.iter().flat_map(|change| ["--set", change]));
        let rows = rows(&args);
        let origin = |row| figure(row, "origin_gb_per_hour");
        assert!(origin(&rows[1]) < origin(&rows[0]), "{path:?}: {rows:?}");
    }
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn caches_spare_the_origin_on_real_maps() {
    with_each_file("topologies", "network.map", |_| "caches.share=1");
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn caches_spare_the_origin_with_real_ladders() {
    with_each_file("ladders", "videos.ladder", |path| {
        match path.file_stem().and_then(|stem| stem.to_str()) {
            Some("bbb") => "videos.segment_seconds=3",
            Some("envivio") => "videos.segment_seconds=4",
            _ => "videos.segment_seconds=1",
        }
    });
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn caches_spare_the_origin_behind_real_last_miles() {
    with_each_file(
        "bandwidth",
        "viewers.last_mile_traces",
        |_| "videos.kbps=[300,750,1850,4300]",
    );
}
