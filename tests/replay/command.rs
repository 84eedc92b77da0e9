use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::json;

use crate::{json, millpond, replay};

const TRACE: &[u8] = b"time,video,bitrate,segment,bytes\n\
    0,1,400,0,100\n1,1,800,0,300\n2,1,400,0,100\n3,2,400,0,100\n4,1,800,0,300\n";

#[test]
fn json_has_one_row_for_each_policy_and_capacity() {
    let row = |policy, capacity, hits, miss_bytes| {
        json!({"policy": policy, "capacity": capacity, "requests": 5, "hits": hits,
               "bytes": 900, "miss_bytes": miss_bytes})
    };
    let args = [
        "replay",
        "-",
        "--policy",
        "LRU,belady",
        "--capacity",
        "80%,1KiB",
        "--json",
    ];
    let expected = [
        row("lru", 400, 1, 800),
        row("lru", 1024, 2, 500),
        row("belady", 400, 2, 500),
        row("belady", 1024, 2, 500),
    ];
    assert_eq!(json(&args, TRACE), json!(expected));
}

#[test]
fn a_disk_serves_what_memory_evicts_and_reports_its_writes() {
    let args = [
        "replay",
        "-",
        "-c",
        "300",
        "--disk-capacity",
        "1KiB",
        "--json",
    ];
    let counts = |more: &[&str]| {
        let rows = json(&[&args, more].concat(), TRACE);
        ["disk_hits", "miss_bytes", "written_bytes"].map(|name| rows[0][name].as_u64().unwrap())
    };
    assert_eq!(counts(&["-p", "lru"]), [2, 500, 500]);
    assert_eq!(counts(&["-p", "lru", "--disk-writes", "1KiB"]), [0, 900, 0]);
    let error = millpond(&[&args[..], &["-p", "belady"]].concat(), TRACE).unwrap_err();
    assert!(error.contains("belady models one tier"), "{error}");
}

#[test]
fn details_give_each_bitrate_and_what_lru_would_need() {
    let args = ["replay", "-", "-p", "belady", "-c", "400"];
    let row = &json(&[&args[..], &["--json", "--detail"]].concat(), TRACE)[0];
    assert_eq!(row["hit_ratio_800"], 0.5);
    assert!((500..=502).contains(&row["lru_capacity"].as_u64().unwrap()));
    let text = millpond(&args, TRACE).unwrap();
    assert!(
        text.contains("(1.25×)") && text.contains("33.33%  50.00%"),
        "{text}"
    );
}

#[test]
fn overhead_is_charged_only_when_asked() {
    let args = [
        "replay",
        "-",
        "-p",
        "lru",
        "-c",
        "400",
        "--entry-overhead",
        "1",
        "--json",
    ];
    assert_eq!(json(&args, TRACE)[0]["hits"], 0);
}

#[test]
fn a_generated_file_replays_like_its_workload() {
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("curves.svg");
    let options = [
        "-p",
        "stv,s3fifo",
        "-c",
        "1%,5%",
        "--csv",
        "--plot",
        plot.to_str().unwrap(),
    ];
    let direct = ["replay", "--workload", "live", "--seed", "3", "-n", "3000"];
    let expected = millpond(&[&direct[..], &options].concat(), b"").unwrap();
    for name in ["live.csv", "live.csv.gz", "live.csv.zst"] {
        let path = folder.path().join(name);
        let path = path.to_str().unwrap();
        millpond(
            &["generate", "live", "--seed", "3", "-n", "3000", "-o", path],
            b"",
        )
        .unwrap();
        assert_eq!(
            millpond(&[&["replay", path][..], &options].concat(), b"").unwrap(),
            expected
        );
    }
    let svg = std::fs::read_to_string(&plot).unwrap();
    assert!(roxmltree::Document::parse(&svg).is_ok() && svg.contains("s3fifo"));
}

#[test]
fn a_bad_row_stops_the_replay_unless_it_is_skipped() {
    let trace = [TRACE, b"5,1,400,x,100\n"].concat();
    let message = millpond(&["replay", "-"], &trace).unwrap_err();
    assert!(
        message.contains("standard input: line 7: segment \"x\""),
        "{message}"
    );
    assert_eq!(
        json(&["replay", "-", "--skip-bad-rows", "--json"], &trace)[0]["requests"],
        5
    );
}

#[test]
fn a_pipe_is_read_twice_without_waiting_for_its_end() {
    let mut child = Command::new(env!("CARGO_BIN_EXE_millpond"))
        .args("replay - -p belady -c 100% -n 50000 --csv".split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut pipe, ids) = (child.stdin.take().unwrap(), "1\n2\n".repeat(1024));
    let written = (0..4096).take_while(|_| pipe.write_all(ids.as_bytes()).is_ok());
    assert!(written.count() < 4096, "it read 16 MiB for 50,000 requests");
    let table = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(table.ends_with("belady,2,50000,49998,50000,2\n"), "{table}");
}

#[test]
fn rows_out_of_order_are_reported() {
    let notes = |rows: &str| replay(&["-"], format!("time,id,bytes\n{rows}").as_bytes()).1;
    assert!(!notes("900,1,5\n890,2,5\n").contains("earlier"));
    assert!(notes("9,1,5\n8,2,5\n7,1,5\n").contains("oldest first"));
    assert!(notes("900,1,5\n500,2,5\n0,1,5\n").contains("than one above them: 2;"));
}

#[test]
fn a_pattern_that_matches_nothing_is_refused() {
    let log = br#"::1 - - [10/Oct/2025:13:55:36 +0000] "GET /a/7.ts HTTP/1.1" 200 9"#;
    let replay = |pattern| millpond(&["replay", "-", "--pattern", pattern], log);
    assert!(replay(r"(?<segment>\d+)\.ts").is_ok());
    assert!(
        replay(r"(?<segment>\d+)\.m4s")
            .unwrap_err()
            .contains("matches no URL")
    );
}

#[test]
fn a_plot_is_refused_a_name_that_promises_another_format() {
    let folder = tempfile::tempdir().unwrap();
    for (command, name) in [
        (&["replay", "--plot"][..], "x.png"),
        (&["replay", "--plot"], "x.PDF"),
        (&["simulate", "small", "--plots"], "x.png"),
        (&["reproduce", "stv", "--plots"], "x.jpg"),
    ] {
        let path = folder.path().join(name);
        let message = millpond(&[command, &[path.to_str().unwrap()]].concat(), b"").unwrap_err();
        assert!(message.contains(".svg") && !path.exists(), "{message}");
    }
}

#[test]
fn a_url_cannot_steer_the_terminal() {
    let (_, notes) = replay(&["-"], br#"{"ts":1,"url":"/\u001b[2J\n.ts","size":5}"#);
    assert!(notes.contains(r"/\u{1b}[2J\n.ts: "), "{notes}");
}

#[test]
fn a_long_pipe_is_read_again_from_its_copy() {
    let rows = (0..30_000).map(|i| format!("{i},/{:040},{}\n", i % 10_000, 1 + i / 10_000));
    let log = format!("time,url,bytes\n{}", rows.collect::<String>());
    let (table, _) = replay(&["-"], log.as_bytes());
    assert_eq!(crate::counts(&table), [30_000, 20_000, 90_000, 30_000]);
}

#[test]
fn mistakes_are_named_and_lose_nothing() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, TRACE).unwrap();
    let path = file.path().to_str().unwrap();
    for (args, cause) in [
        (&["replay", path, "--plot", path][..], "is an input"),
        (&["replay", path, "-p", "arc"], "the policies are lru"),
        (&["replay", path, "-c", "0"], "above 0"),
        (&["replay", path, "-c", "3 Mbit"], "unit is unknown"),
        (&["replay", path, "-c", "1,5GiB"], "capacity 1 has no unit"),
        (&["generate", "--viewers", "1000001"], "1..=1000000"),
        (&["replay", "missing.csv"], "missing.csv"),
        (&["replay", "-"], "has no requests"),
        (&["generate", "--segment-seconds", "NaN"], "from 0.1 to 60"),
    ] {
        let message = millpond(args, b"").unwrap_err();
        assert!(message.contains(cause), "{args:?}: {message}");
    }
    assert_eq!(std::fs::read(path).unwrap(), TRACE);
}
