//! Tests with other programs.

mod cache_tests;
mod ffmpeg;
#[cfg(unix)]
mod kill;
mod memory;
mod tls;

use std::path::{Path, PathBuf};
use std::process::Stdio;

use tokio::process::Command;

/// A command whose words are separated by white space, to be run in `folder`.
fn command(folder: &Path, line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command
        .args(words)
        .current_dir(folder)
        .stdin(Stdio::null())
        .kill_on_drop(true);
    command
}

/// What `command` prints, if it succeeds.
async fn output(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn path_from(variable: &str) -> PathBuf {
    std::env::var_os(variable)
        .unwrap_or_else(|| panic!("set {variable}, as .ci/steps/http.sh does"))
        .into()
}

/// Starts `command`, and returns it with the address in its first line, `Listening on URL`.
async fn listening(command: &mut Command) -> (tokio::process::Child, std::net::SocketAddr) {
    use tokio::io::AsyncBufReadExt;
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = tokio::io::BufReader::new(child.stdout.take().unwrap()).lines();
    let line = lines.next_line().await.unwrap().unwrap();
    tokio::spawn(async move { while let Ok(Some(_)) = lines.next_line().await {} });
    let address = line.split_once("://").unwrap().1.trim_end_matches('/');
    (child, address.parse().unwrap())
}
