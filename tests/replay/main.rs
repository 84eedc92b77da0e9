//! Traces, workloads, replay, and the commands built on them.

mod command;
mod formats;
mod logs;
mod reference;
mod yardsticks;

use std::io::Write;
use std::process::{Command, Stdio};

use millpond::replay::{Access, Trace, TraceError};

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Access>, TraceError> {
    Trace::new(bytes.as_ref())?.collect()
}

/// Runs `millpond` with `stdin`, and gives its standard output, or its message if it fails.
fn millpond(args: &[&str], stdin: &[u8]) -> Result<String, String> {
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
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1 | 2) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{args:?} crashed: {output:?}"),
    }
}

fn json(args: &[&str], stdin: &[u8]) -> serde_json::Value {
    serde_json::from_str(&millpond(args, stdin).unwrap()).unwrap()
}
