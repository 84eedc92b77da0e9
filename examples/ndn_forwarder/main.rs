//! A small NDN forwarder with millpond as its content store. `docs/ndn.md` is its manual.

mod bench;
mod chain;
mod client;
mod codec;
mod commands;
mod demo;
mod faces;
mod failure;
#[cfg(feature = "planner")]
mod finder;
mod forwarder;
mod names;
mod pending;
mod policy;
mod routes;
mod store;
#[cfg(test)]
mod tests;
mod tlv;

use std::process::ExitCode;

use clap::Parser;

use faces::Node;
use failure::Failure;
use names::Name;
use policy::Policy;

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
    #[command(flatten)]
    policy: Policy,
    /// Run the demonstration with another audience, and exit
    #[arg(long, value_name = "SEED", exclusive = true)]
    demo: Option<u64>,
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

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let ran = if std::env::args_os().len() == 1 {
        demo::run(1).await
    } else {
        serve(Options::parse()).await
    };
    ran.inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn serve(options: Options) -> Result<(), Failure> {
    if let Some(seed) = options.demo {
        return demo::run(seed).await;
    }
    let store = options.policy.store(|settings| settings)?;
    if options.bench {
        return bench::run(store).await;
    }
    let (cache, node) = (store.cache.clone(), Node::start(store));
    join_finder(&node, &options.policy)?;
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

#[cfg(feature = "planner")]
fn join_finder(node: &Node, policy: &Policy) -> Result<(), Failure> {
    if let Some(prefix) = policy.ripple_finder.clone() {
        let (finder, answering) =
            finder::Finder::attach(node, prefix, policy.role(), policy.ripple_period);
        tokio::spawn(answering);
        tokio::spawn(finder.run());
    }
    Ok(())
}

#[cfg(not(feature = "planner"))]
fn join_finder(_: &Node, policy: &Policy) -> Result<(), Failure> {
    match policy.ripple_finder {
        Some(_) => Err("--ripple-finder needs a build with --features planner".into()),
        None => Ok(()),
    }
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
