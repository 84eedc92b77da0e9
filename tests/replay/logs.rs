use std::time::Duration;

use millpond::replay::{Access, Trace, TraceBuilder};
use millpond::{Key, Segment};

use crate::read;

fn line(request: &str, status: u16, bytes: u64, tail: &str) -> String {
    format!(
        "::1 - bo [29/Feb/2024:01:00:00 +0130] \"{request} HTTP/1.1\" {status} {bytes} \"-\" \
         \"Player \\\"x\\\" segment=9\"{tail}\n"
    )
}

fn gets(builder: TraceBuilder, urls: &[&str]) -> Vec<Access> {
    let log: String = urls
        .iter()
        .map(|url| line(&format!("GET {url}"), 200, 10, ""))
        .collect();
    builder
        .read(log.as_bytes())
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn only_successful_gets_are_requests() {
    let log = [
        line("GET /a/800k/seg3.ts", 200, 10, ""),
        line("GET /a/800k/seg4.ts", 404, 10, ""),
        line("GET /a/800k/seg3.ts", 304, 0, ""),
        line("POST /a", 200, 10, ""),
        line("\\x16\\x03\\\"", 400, 10, ""),
        "h - - [29/Feb/2024:01:00:01 -0700] \"GET /a.m3u8 HTTP/1.0\" 200 7\n".into(),
    ]
    .concat();
    let mut trace = Trace::new(log.as_bytes()).unwrap();
    let seen: Vec<_> = (trace.by_ref().map(Result::unwrap))
        .map(|a| {
            (
                a.time.as_secs(),
                a.key.segment().map(|s| (s.kbps(), s.index())),
                a.bytes,
            )
        })
        .collect();
    assert_eq!(
        seen,
        [
            (1_709_163_000, Some((800, 3)), 10),
            (1_709_193_601, None, 7)
        ]
    );
    assert_eq!(trace.ignored(), 4);
}

#[test]
fn the_segment_servers_own_fields_are_believed() {
    let tail = " time=1709163000.250 video=7 bitrate=2500 segment=41";
    let access = read(line("GET /a/800k/seg3.ts", 200, 10, tail)).unwrap()[0];
    assert_eq!(access.time, Duration::from_millis(1_709_163_000_250));
    assert_eq!(access.key.segment(), Some(Segment::new(7, 2500, 41)));
    // Other logs use the same name for how long a request took.
    let access = read(line("GET /a", 200, 10, " time=0.003")).unwrap()[0];
    assert_eq!(access.time, Duration::from_secs(1_709_163_000));
}

#[test]
fn the_query_is_part_of_an_object_unless_told() {
    let urls = ["/1.ts?t=a", "/1.ts?CMCD=bl%3D1&t=a", "/1.ts?t=b"];
    let kept = gets(Trace::builder(), &urls);
    assert!(kept[0].key == kept[1].key && kept[0].key != kept[2].key);
    let ignored = gets(Trace::builder().ignore_query(), &urls);
    assert_eq!(ignored[0].key, ignored[2].key);
}

#[test]
fn a_pattern_overrides_the_guess() {
    let pattern = r"v=(?<video>\d+)&r=(?<bitrate>\w+)&n=(?<segment>\d+)";
    let found = gets(
        Trace::builder().pattern(pattern),
        &["/get?v=7&r=720p&n=3", "/800k/1.ts"],
    );
    assert_eq!(found[0].key.segment(), Some(Segment::new(7, 2800, 3)));
    assert_eq!(found[1].key.segment(), None);
    for (pattern, cause) in [("(", "not valid"), (r"(?<index>\d+)", "needs a group")] {
        let error = Trace::builder()
            .pattern(pattern)
            .read(&b""[..])
            .err()
            .unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_url_stays_one_object_while_its_index_is_learned() {
    let urls: Vec<_> = (100..120)
        .chain([100])
        .map(|i| format!("GET /news/{i}_777.ts"))
        .collect();
    let log: String = urls.iter().map(|url| line(url, 200, 10, "")).collect();
    let mut trace = Trace::new(log.as_bytes()).unwrap();
    let keys: Vec<_> = trace.by_ref().map(|access| access.unwrap().key).collect();
    let index = |at: usize| keys[at].segment().unwrap().index();
    assert_eq!((index(0), index(20)), (777, 100));
    assert_eq!(keys[0], keys[20]);
    assert_eq!(trace.summary().examples[0].1, keys[20].segment());
}

#[test]
fn a_damaged_line_is_a_bad_row() {
    let good = line("GET /a", 200, 10, "");
    for (bad, cause) in [
        (format!("{}\n", &good[..45]), "combined log format"),
        (good.replace("Feb", "Fev"), "date"),
    ] {
        let message = read(format!("{good}{bad}")).unwrap_err().to_string();
        assert!(
            message.starts_with("line 2: ") && message.contains(cause),
            "{message}"
        );
    }
}
