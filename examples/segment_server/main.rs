//! A caching server for HLS and DASH: a thin host around [`millpond::http::CacheLayer`].
//!
//! `docs/segment-server.md` is its manual.

mod access_log;
mod admin;
mod clip;
mod delivery;
#[path = "../../src/bin/millpond/flags/mod.rs"]
mod flags;
#[cfg_attr(not(feature = "fleet"), path = "fleet/absent.rs")]
mod fleet;
mod front;
mod idle;
mod listener;
mod options;
mod origin;
mod server;
#[cfg(test)]
mod tests;
mod tls;

use std::process::ExitCode;

use clap::Parser;
use tokio::runtime;

use crate::options::Options;
use crate::server::Server;

/// The cache in front of the origin.
type Edge = millpond::http::CacheService;
type BoxError = Box<dyn std::error::Error + Send + Sync>;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), BoxError> {
    let threads = (options.threads.map(usize::from))
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let mut runtime = match threads {
        1 => runtime::Builder::new_current_thread(),
        _ => runtime::Builder::new_multi_thread(),
    };
    let runtime = runtime.worker_threads(threads).enable_all().build()?;
    runtime.block_on(async {
        let mut signals = Signals::new()?;
        let server = Server::start(options).await?;
        server.announce(options);
        signals.next().await;
        eprintln!("Finishing the responses under way. Interrupt again to stop at once.");
        server.stop(signals.next()).await;
        Ok(())
    })
}

/// Requests to stop: Ctrl-C, and on Unix also SIGTERM.
#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);
#[cfg(not(unix))]
struct Signals;

impl Signals {
    #[cfg(unix)]
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        ]))
    }

    #[cfg(unix)]
    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }

    #[cfg(not(unix))]
    fn new() -> std::io::Result<Self> {
        Ok(Self)
    }

    #[cfg(not(unix))]
    async fn next(&mut self) {
        tokio::signal::ctrl_c().await.ok();
    }
}
