//! Store hits for 8 KB Data beside bare TCP with the same bytes, on one server thread.

use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::client::{Client, interest_for, listen, produce};
use crate::faces::Node;
use crate::failure::Failure;
use crate::names::Name;
use crate::store::Store;

const DATA_BYTES: usize = 8000;
/// The requests that the client sends before it reads their answers.
const WINDOW: usize = 8;
const NAMES: usize = 200;
const ROUNDS: usize = 5;

pub(crate) async fn run(store: Store) -> Result<(), Failure> {
    let (cache, node) = (store.cache.clone(), Node::start(store));
    let ((producer, upstream), (listener, forwarder), (echo, echo_address)) =
        (listen().await?, listen().await?, listen().await?);
    tokio::spawn(produce(producer, DATA_BYTES));
    tokio::spawn(node.clone().connect(Name::default(), upstream.to_string()));
    tokio::spawn(node.accept_tcp(listener));
    tokio::spawn(serve_echo(echo));

    let (mut client, mut interests, mut data) = (
        Client::new(TcpStream::connect(forwarder).await?)?,
        Vec::new(),
        Vec::new(),
    );
    for packet in 0..NAMES {
        let name = format!("/bench/2500kbps/seq=0/seg={packet}").parse()?;
        data.push(client.fetch(&name).await?.wire);
        interests.push(interest_for(&name));
    }
    let windows = |packets: &[bytes::Bytes]| {
        packets
            .chunks(WINDOW)
            .map(<[_]>::concat)
            .collect::<Vec<_>>()
    };
    let (interests, data, misses) = (windows(&interests), windows(&data), cache.stats().misses);
    let measure = move || {
        let round = |_| {
            Ok((
                per_second(forwarder, &interests, &data)?,
                per_second(echo_address, &data, &data)?,
            ))
        };
        (0..ROUNDS).map(round).collect::<io::Result<Vec<_>>>()
    };
    let mut rounds = tokio::task::spawn_blocking(measure).await??;
    if cache.stats().misses > misses {
        return Err("the store did not keep the benchmark's 2 MB; raise --capacity".into());
    }
    rounds.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (hits, echoes) = rounds[ROUNDS / 2];
    println!(
        "{hits:.0} store hits a second, {echoes:.0} TCP echoes a second: {:.2} times",
        hits / echoes
    );
    Ok(())
}

async fn serve_echo(listener: TcpListener) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let mut stream = Client::new(listener.accept().await?.0)?.stream;
        while let len @ 1.. = stream.read(&mut buffer).await? {
            stream.write_all(&buffer[..len]).await?;
        }
    }
}

/// Sends each window of `requests` and checks its `answers`, round and round for half a second.
fn per_second(server: SocketAddr, requests: &[Vec<u8>], answers: &[Vec<u8>]) -> io::Result<f64> {
    let mut stream = std::net::TcpStream::connect(server)?;
    stream.set_nodelay(true)?;
    let (began, mut buffer, mut answered) = (Instant::now(), Vec::new(), 0);
    for (request, answer) in requests
        .iter()
        .zip(answers)
        .cycle()
        .take_while(|_| began.elapsed() < Duration::from_millis(500))
    {
        stream.write_all(request)?;
        buffer.resize(answer.len(), 0);
        stream.read_exact(&mut buffer)?;
        if buffer != *answer {
            return Err(io::Error::other("an answer had the wrong bytes"));
        }
        answered += WINDOW;
    }
    Ok(answered as f64 / began.elapsed().as_secs_f64())
}
