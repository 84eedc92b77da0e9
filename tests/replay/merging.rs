//! Several files as one trace.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use millpond::replay::{Access, Trace, TraceError};

use crate::{counts, millpond, read, replay};

fn merge(logs: &[String]) -> Result<Vec<Access>, TraceError> {
    let sources = logs.iter().map(|log| move || Ok(log.as_bytes()));
    Trace::builder().merge(sources)?.collect()
}

fn table(rows: &[(u32, u32)]) -> String {
    let rows = rows
        .iter()
        .map(|(time, index)| format!("{time},/a/800k/seg{index}.ts,5\n"));
    format!("time,url,bytes\n{}", rows.collect::<String>())
}

#[test]
fn the_order_of_the_files_does_not_matter() {
    let mut logs = [
        table(&[(1, 1), (4, 3)]),
        table(&[(4, 5), (9, 7)]),
        "{\"ts\":2,\"url\":\"/a/800k/seg2.ts\",\"size\":5}\n{\"ts\":4,\"url\":\"/a/800k/seg4.ts\",\"size\":5}\n\
         {\"ts\":5,\"url\":\"/a/800k/seg6.ts\",\"size\":5}".into(),
        String::new(),
    ];
    let whole = table(&[(1, 1), (2, 2), (4, 3), (4, 4), (4, 5), (5, 6), (9, 7)]);
    for turn in 0..8 {
        assert_eq!(merge(&logs).unwrap(), read(&whole).unwrap());
        logs.swap(0, 1 + turn % 3);
    }
}

#[test]
fn files_without_times_follow_each_other() {
    assert_eq!(
        merge(&["3\n4\n".into(), "1\n2\n".into()]).unwrap(),
        read("3\n4\n1\n2\n").unwrap()
    );
}

#[test]
fn only_files_that_overlap_are_open_together() {
    /// Holds a count of references for as long as it is open.
    struct Open(io::Cursor<String>, #[expect(dead_code)] Arc<()>);
    impl Read for Open {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(buffer)
        }
    }
    let (open, most) = (&Arc::new(()), &AtomicUsize::new(0));
    let sources = (0..600).rev().map(|start| {
        move || {
            most.fetch_max(Arc::strong_count(open), Ordering::Relaxed);
            let log = table(&[(2 * start, 1), (2 * start + 3, 2)]);
            Ok(Open(io::Cursor::new(log), open.clone()))
        }
    });
    let requests: Vec<_> = Trace::builder().merge(sources).unwrap().flatten().collect();
    assert!(requests.len() == 1200 && requests.is_sorted_by_key(|access| access.time));
    assert_eq!(most.load(Ordering::Relaxed), 2);

    let overlapping = vec![table(&[(1, 1), (9, 2)]); 501];
    assert!(
        merge(&overlapping)
            .unwrap_err()
            .to_string()
            .contains("limit of 500 files")
    );
}

#[test]
fn the_command_merges_files_and_pipes_and_names_the_faulty_one() {
    let folder = tempfile::tempdir().unwrap();
    let save = |name: &str, text: &str| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path.to_str().unwrap().to_owned()
    };
    let old = save("old.csv", "time,url,bytes\n1,/a,2\n");
    let bad = save("bad.csv", "time,url,bytes\n2,/a,x\n3,/a,5\n");
    let hosted = save("hosted.csv", "time,url,bytes\n2,http://h.test/a,5\n");
    let piped = b"time,url,bytes\n4,/a,5\n";

    let (table, notes) = replay(&["-", &bad, &old, "--skip-bad-rows"], piped);
    assert_eq!(counts(&table), [3, 2, 15, 5]);
    assert_eq!(notes.matches("bad.csv: line 2").count(), 1, "{notes}");
    assert!(replay(&[&old, &hosted], b"").1.contains("--ignore-host"));
    for (files, cause) in [
        ([&old, &bad], "bad.csv: line 2: bytes"),
        (
            [&old, &save("prose.txt", "Dear all,\n")],
            "prose.txt: line 1",
        ),
        ([&old, &old], "old.csv: is named twice"),
    ] {
        let message = millpond(&["replay", files[0], files[1]], b"").unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
