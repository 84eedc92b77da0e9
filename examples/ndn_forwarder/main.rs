//! A small NDN forwarder with millpond as its content store. `docs/ndn.md` is its manual.

mod bench;
mod client;
mod codec;
mod commands;
mod demo;
mod faces;
mod forwarder;
mod names;
mod pending;
mod routes;
mod store;
#[cfg(test)]
mod tests;
mod tlv;

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use millpond::plan::Partition;
use millpond::policy::Ripple;
use millpond::{ByteSize, Cache, Preset};

use faces::Node;
use names::Name;
use store::Store;

type Failure = Box<dyn Error + Send + Sync>;

/// A small NDN forwarder. With no arguments it runs a demonstration on loopback.
#[derive(Parser)]
struct Options {
    /// Where to take TCP faces: HOST:PORT, or a port on loopback
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:6363")]
    listen: String,
    /// Also take faces on this Unix socket
    #[cfg(unix)]
    #[arg(long, value_name = "PATH")]
    unix: Option<std::path::PathBuf>,
    /// Send a prefix to HOST:PORT or unix:PATH; may be repeated
    #[arg(long, value_name = "PREFIX=ADDR", value_parser = route)]
    route: Vec<(Name, String)>,
    /// The size of the content store
    #[arg(long, value_name = "SIZE", default_value = "256MiB")]
    capacity: ByteSize,
    /// The store's policy
    #[arg(long, value_name = "NAME", default_value_t)]
    policy: Preset,
    /// Guarantee the bitrates up to KBPS this much of the store; may be repeated
    #[arg(long, value_name = "KBPS=SIZE", value_parser = partition)]
    partition: Vec<Partition>,
    /// Partition the store by Ripple, for viewers who can get this bitrate from here
    #[arg(long, value_name = "KBPS", conflicts_with = "partition")]
    sustainable_kbps: Option<u32>,
    /// Measure store hits beside a TCP echo, and exit
    #[arg(long)]
    bench: bool,
}

fn route(text: &str) -> Result<(Name, String), Failure> {
    let (prefix, address) = text
        .rsplit_once('=')
        .ok_or("write it as /video=127.0.0.1:6364")?;
    let has_port = address
        .rsplit_once(':')
        .is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    if !has_port && !address.starts_with("unix:") {
        return Err(format!("{address:?} is neither HOST:PORT nor unix:PATH").into());
    }
    Ok((
        prefix.parse()?,
        address.strip_prefix("tcp://").unwrap_or(address).into(),
    ))
}

fn partition(text: &str) -> Result<Partition, Failure> {
    let (kbps, size) = text.split_once('=').ok_or("write it as 2500=64MiB")?;
    Ok(Partition::new(kbps.parse()?, size.parse::<ByteSize>()?.0))
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let ran = if std::env::args_os().len() == 1 {
        demo::run().await
    } else {
        serve(Options::parse()).await
    };
    ran.inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn serve(options: Options) -> Result<(), Failure> {
    let mut settings = Cache::builder(options.capacity.0)
        .preset(options.policy)
        .partitions(options.partition);
    if let Some(kbps) = options.sustainable_kbps {
        settings = settings.partitioning(Ripple::new().sustainable_kbps(kbps));
    }
    let store = Store::new(settings)?;
    if options.bench {
        return bench::run(store).await;
    }
    let (cache, node) = (store.cache.clone(), Node::start(store));
    let address = options
        .listen
        .parse::<u16>()
        .map_or(options.listen, |port| format!("127.0.0.1:{port}"));
    let listener = tokio::net::TcpListener::bind(&address)
        .await
        .map_err(|error| format!("cannot listen on {address}: {error}"))?;
    #[cfg(unix)]
    if let Some(path) = &options.unix {
        let listener = listen_unix(path)
            .map_err(|error| format!("cannot listen on {}: {error}", path.display()))?;
        tokio::spawn(node.clone().accept_unix(listener));
    }
    for (prefix, address) in options.route {
        tokio::spawn(node.clone().connect(prefix, address));
    }
    println!("listening on tcp://{}", listener.local_addr()?);
    tokio::spawn(node.accept_tcp(listener));

    tokio::signal::ctrl_c().await?;
    let stats = cache.stats();
    println!(
        "{} hits, {} misses, {} packets stored",
        stats.hits, stats.misses, stats.entries
    );
    Ok(())
}

/// Listens at `path`, taking over a socket that nobody listens on any more, but no other file.
#[cfg(unix)]
fn listen_unix(path: &std::path::Path) -> std::io::Result<tokio::net::UnixListener> {
    use std::os::unix::{fs::FileTypeExt, net::UnixStream};

    let is_socket = path
        .symlink_metadata()
        .is_ok_and(|file| file.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path)
            .is_err_and(|error| error.kind() == std::io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    tokio::net::UnixListener::bind(path)
}
