//! The invented logs in `samples/`, through the command. Most spell one story: two viewers ask for
//! the same six segments of 1,000,000 bytes at 2500 kbit/s.

use millpond::replay::Trace;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{counts, replay};

const REFERENCE: [u64; 4] = [12, 6, 12_000_000, 6_000_000];

fn path(name: &str) -> String {
    format!("{}/tests/replay/samples/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn sample(name: &str, options: &[&str]) -> ([u64; 4], String) {
    let (table, notes) = replay(&[&[&*path(name)], options].concat(), b"");
    (counts(&table), notes)
}

#[test]
fn every_format_gives_the_references_figures() {
    for (name, positions) in [
        ("reference.log", 12),
        ("cloudfront.log", 12),
        ("cloudflare-logpush.jsonl", 12),
        ("fastly-json.jsonl", 12),
        ("caddy.jsonl", 12),
        ("nginx-json.jsonl", 12),
        ("squid.log", 12),
        ("nginx-two-spaces.log", 12),
        ("nginx-iso8601.log", 12),
        ("export-url.csv", 12),
        ("export-iso-time.csv", 12),
        ("export-millis.csv", 12),
        ("url-as-id.csv", 12),
        ("index-folder.log", 12),
        ("index-then-suffix.log", 12),
        ("numeric-folders.log", 12),
        ("wikimedia-upload.tsv", 0),
        ("four-columns.tr", 0),
    ] {
        let (counts, notes) = sample(name, &[]);
        assert_eq!(counts, REFERENCE, "{name}");
        let note = format!(" {positions} of 12 requests have a position");
        assert!(
            notes.contains(&note) && !notes.contains("left out"),
            "{name}: {notes}"
        );
        let piped = replay(&["-"], &std::fs::read(path(name)).unwrap());
        assert_eq!(
            (crate::counts(&piped.0), piped.1),
            (counts, notes),
            "{name}"
        );
    }
}

#[test]
fn damage_costs_a_sample_only_the_rows_that_it_touches() {
    const JUNK: &[u8] = b"[]{}/\\:;=?%-+. \t0919eE\xff\xc3";
    let files = std::fs::read_dir(path("")).unwrap();
    for file in files.map(|entry| entry.unwrap().path()) {
        let whole = std::fs::read(&file).unwrap();
        let rows = crate::read(&whole).unwrap().len();
        let last_line = whole
            .trim_ascii_end()
            .iter()
            .rposition(|&byte| byte == b'\n')
            .unwrap()
            + 1;
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..60 {
            let mut damaged = whole.clone();
            for _ in 0..random.random_range(1..4) {
                damaged[random.random_range(last_line..whole.len())] =
                    JUNK[random.random_range(0..JUNK.len())];
            }
            damaged.truncate(random.random_range(last_line..2 * whole.len() - last_line));
            let read = Trace::new(&damaged[..]).unwrap().flatten().count();
            assert!(
                read == rows || read == rows - 1,
                "{}",
                damaged.escape_ascii()
            );
        }
    }
}

#[test]
fn an_object_has_its_largest_logged_size() {
    let (counts, notes) = sample("aborted-first.log", &[]);
    assert_eq!(counts, [3, 2, 3_000_000, 1_000_000]);
    assert!(notes.contains("given that size: 1"), "{notes}");
    let log = std::fs::read(path("aborted-first.log")).unwrap();
    let rows = crate::json(
        &["replay", "-", "-p", "lru", "-c", "10kB,100%", "--json"],
        &log,
    );
    assert_eq!(rows[0]["hits"], 0);
    assert_eq!(rows[1]["capacity"], 1_000_000);
}

#[test]
fn what_only_looks_like_one_object_gets_no_hits() {
    for (name, note) in [
        (
            "equal-ranges.log",
            "206 answers with no range logged, whose hits are guesses: 6",
        ),
        ("live-playlist.log", "playlists, whose hits are guesses: 6"),
        ("two-hosts.log", "b.example.com/vod/clip/2500k/seg1.ts"),
        (
            "tokens.log",
            "--ignore-query would make 6 objects of the 12",
        ),
    ] {
        let ([requests, hits, ..], notes) = sample(name, &[]);
        assert!(
            requests >= 6 && hits == 0 && notes.contains(note),
            "{name}: {notes}"
        );
    }
    for (name, flag) in [
        ("tokens.log", "--ignore-query"),
        ("two-hosts.log", "--ignore-host"),
    ] {
        let (counts, notes) = sample(name, &[flag]);
        assert!(counts == REFERENCE && !notes.contains(flag), "{notes}");
    }
}

#[test]
fn a_pattern_reads_any_column_of_urls() {
    let pattern = r"^/vod/clip/(?<bitrate>\d+k)/seg(?<segment>\d+)";
    for name in [
        "url-as-id.csv",
        "export-url.csv",
        "squid.log",
        "cloudfront.log",
    ] {
        let (table, _) = replay(&[&path(name), "--detail", "--pattern", pattern], b"");
        assert_eq!(counts(&table), REFERENCE);
        assert!(
            table.contains(",hit_ratio_2500\n") && table.ends_with(",0.5\n"),
            "{table}"
        );
    }
}

#[test]
fn the_reading_of_urls_is_shown() {
    for (name, reading) in [
        (
            "index-folder.log",
            "/720p/1/media.m4s: video A, 2800 kbit/s, segment 1\n",
        ),
        (
            "index-then-suffix.log",
            "/segment1_2_av.ts: video A, rendition 3, segment 1\n",
        ),
        (
            "numeric-folders.log",
            "/vod/300/seg4.ts: video B, no bitrate",
        ),
    ] {
        let (_, notes) = sample(name, &[]);
        assert!(
            notes.contains(reading) && notes.contains("--pattern"),
            "{notes}"
        );
    }
}

#[test]
fn the_number_of_a_rendition_is_no_bitrate() {
    let log = b"time,url,bytes\n0,/a/chunk-stream0-01.m4s,5\n1,/a/chunk-stream1-02.m4s,5\n2,/b/800k/1.ts,5\n";
    let (table, notes) = replay(&["-", "--detail"], log);
    assert!(table.contains(",lru_capacity,hit_ratio_800\n"), "{table}");
    assert!(notes.contains("video A, rendition 2, segment 2"), "{notes}");
    let stated = b"time,video,bitrate,segment,bytes\n0,1,3,0,5\n";
    assert!(
        replay(&["-", "--detail"], stated)
            .0
            .contains("hit_ratio_3\n")
    );
}

#[test]
fn a_poor_reading_of_urls_names_the_remedy() {
    let name = "index-then-suffix.log";
    let (counts, notes) = sample(name, &["--pattern", r"_(?<segment>\d+)_av"]);
    assert_eq!(counts, REFERENCE);
    assert!(
        notes.contains("no request follows on from another"),
        "{notes}"
    );
    let (_, notes) = sample(name, &["--pattern", r"segment(?<segment>[12])"]);
    assert!(
        notes.contains("4 of 12 requests") && notes.contains("as in --pattern"),
        "{notes}"
    );
    assert!(
        notes.contains("segment1_2_av.ts: video A, no bitrate, segment 1"),
        "{notes}"
    );
    assert!(notes.contains("segment3_2_av.ts: no position"), "{notes}");
    assert!(!sample("reference.log", &[]).1.contains("as in --pattern"));
}
