//! A caching server for HLS and DASH: a thin host around [`millpond::http::CacheLayer`].
//!
//! `docs/segment-server.md` is its manual.

/// `eprintln!` that goes on if the terminal has hung up.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write as _;
        writeln!(std::io::stderr(), $($words)*).ok();
    }};
}

mod access_log;
mod admin;
mod clip;
mod cors;
mod delivery;
mod disk;
#[cfg_attr(not(feature = "fleet"), path = "fleet/absent.rs")]
mod fleet;
mod front;
mod idle;
mod listener;
mod options;
mod origin;
mod policy;
mod rarely;
mod server;
mod signals;
#[cfg(test)]
mod tests;
mod tls;

use std::process::ExitCode;

use clap::Parser;
use tokio::runtime;

use crate::options::Options;
use crate::server::Server;
use crate::signals::{Signal, Signals};

/// The cache in front of the origin.
type Edge = millpond::http::CacheService;
type BoxError = Box<dyn std::error::Error + Send + Sync>;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            say!("error: {error}");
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
        while signals.next().await == Signal::Reload {
            server.reload(options).await;
        }
        say!("Finishing the responses under way. Interrupt again to stop at once.");
        let impatience = async { while signals.next().await != Signal::Stop {} };
        server.stop(impatience).await;
        Ok(())
    })
}
