//! Traces, workloads, replay, and the commands built on them.

mod command;
mod formats;
mod logs;
mod merging;
mod reference;
mod samples;
mod vendors;
mod yardsticks;

use std::io::Write;
use std::process::{Command, Stdio};

use millpond::replay::{Access, Trace, TraceError};

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Access>, TraceError> {
    Trace::new(bytes.as_ref())?.collect()
}

/// Runs `millpond` with `stdin`, and gives its standard output, or its message if it fails.
fn millpond(args: &[&str], stdin: &[u8]) -> Result<String, String> {
    run(args, stdin).map(|(output, _)| output)
}

/// Replays under LRU with room for everything, and gives the CSV and the notes.
fn replay(args: &[&str], stdin: &[u8]) -> (String, String) {
    let options = ["replay", "-p", "lru", "-c", "100MB", "--csv"];
    run(&[&options, args].concat(), stdin).unwrap()
}

/// The requests, hits, bytes and missed bytes of a CSV that has nothing but a header and one row.
fn counts(table: &str) -> [u64; 4] {
    let [_, row] = table.lines().collect::<Vec<_>>()[..] else {
        panic!("{table}");
    };
    let mut cells = row.split(',').skip(2);
    [(); 4].map(|()| cells.next().unwrap().parse().unwrap())
}

fn run(args: &[&str], stdin: &[u8]) -> Result<(String, String), String> {
    let mut child = Command::new(env!("CARGO_BIN_EXE_millpond"))
        .args(args)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that refuses its arguments does not read.
    let _ = child.stdin.take().unwrap().write_all(stdin);
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    match output.status.code() {
        Some(0) => Ok((text(output.stdout), text(output.stderr))),
        Some(1 | 2) => Err(text(output.stderr)),
        _ => panic!("{args:?} crashed: {output:?}"),
    }
}

fn json(args: &[&str], stdin: &[u8]) -> serde_json::Value {
    serde_json::from_str(&millpond(args, stdin).unwrap()).unwrap()
}
