//! Servers, origins and viewers for the tests.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, Mutex};

use clap::Parser;
use http::{Request, Response, Version};
use http_body_util::BodyExt;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use millpond::Bytes;
use millpond::http::Body;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use crate::options::Options;
use crate::server::Server;

pub(super) fn options(args: &[&str]) -> Result<Options, clap::Error> {
    Options::try_parse_from([&["segment_server", "--listen", "127.0.0.1:0"], args].concat())
}

pub(super) async fn start(args: &[&str]) -> Server {
    Server::start(&options(args).unwrap()).await.unwrap()
}

pub(super) async fn in_front_of(origin: SocketAddr, args: &[&str]) -> Server {
    start(&[&["--origin", &format!("http://{origin}")], args].concat()).await
}

pub(super) fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// Sends `request` as it is written, and leaves the answer unread.
pub(super) async fn send(server: SocketAddr, request: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server).await.unwrap();
    stream.write_all(request.as_bytes()).await.unwrap();
    stream
}

pub(super) async fn ask(server: SocketAddr, target: &str, fields: &str) -> TcpStream {
    send(
        server,
        &format!("GET {target} HTTP/1.1\r\nhost: edge\r\nconnection: close\r\n{fields}\r\n"),
    )
    .await
}

/// All that comes until the connection is closed or reset.
pub(super) async fn rest(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).await.ok();
    String::from_utf8_lossy(&bytes).into()
}

pub(super) async fn get(server: SocketAddr, target: &str, fields: &str) -> String {
    rest(ask(server, target, fields).await).await
}

pub(super) fn status(response: &str) -> &str {
    response.get(9..12).unwrap_or(response)
}

pub(super) async fn get_over_http2(server: SocketAddr, target: &str) -> Response<Bytes> {
    let request = Request::get(format!("http://{server}{target}")).version(Version::HTTP_2);
    exchange(server, request.body(Body::empty()).unwrap()).await
}

/// Sends `request` on a connection of its own, in the request's version, whatever host it names.
pub(super) async fn exchange(server: SocketAddr, request: Request<Body>) -> Response<Bytes> {
    let stream = TokioIo::new(TcpStream::connect(server).await.unwrap());
    let response = if request.version() == Version::HTTP_2 {
        let (mut sender, connection) = http2::handshake(TokioExecutor::new(), stream)
            .await
            .unwrap();
        tokio::spawn(connection);
        sender.send_request(request).await
    } else {
        let (mut sender, connection) = http1::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        sender.send_request(request).await
    };
    let (parts, body) = response.unwrap().into_parts();
    Response::from_parts(parts, body.collect().await.unwrap().to_bytes())
}

/// Waits for something that another task is about to bring about.
pub(super) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !holds().await {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(120), waiting)
        .await
        .expect("it never came about");
}

/// An origin whose every byte the test writes.
pub(super) struct Puppet {
    pub(super) address: SocketAddr,
    connections: Arc<Mutex<usize>>,
    calls: mpsc::UnboundedReceiver<Call>,
}

/// A request that waits for its answer. Dropping it closes its connection.
pub(super) struct Call {
    pub(super) head: String,
    stream: BufReader<TcpStream>,
    calls: mpsc::UnboundedSender<Call>,
}

impl Puppet {
    pub(super) async fn new() -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (sender, calls) = mpsc::unbounded_channel();
        let (address, connections) = (socket.local_addr().unwrap(), Arc::<Mutex<usize>>::default());
        let count = connections.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = socket.accept().await {
                *count.lock().unwrap() += 1;
                tokio::spawn(listen(BufReader::new(stream), sender.clone()));
            }
        });
        Self {
            address,
            connections,
            calls,
        }
    }

    pub(super) async fn next(&mut self) -> Call {
        self.calls.recv().await.unwrap()
    }

    pub(super) fn connections(&self) -> usize {
        *self.connections.lock().unwrap()
    }
}

async fn listen(mut stream: BufReader<TcpStream>, calls: mpsc::UnboundedSender<Call>) {
    let mut head = String::new();
    while stream.read_line(&mut head).await.is_ok_and(|read| read > 0) {
        if head.ends_with("\r\n\r\n") {
            calls
                .clone()
                .send(Call {
                    head,
                    stream,
                    calls,
                })
                .ok();
            return;
        }
    }
}

impl Call {
    /// The next line of its body.
    pub(super) async fn line(&mut self) -> String {
        let mut line = String::new();
        self.stream.read_line(&mut line).await.unwrap();
        line
    }

    pub(super) async fn write(&mut self, text: &str) {
        self.stream.write_all(text.as_bytes()).await.unwrap();
    }

    /// Answers in full, and keeps the connection for another request.
    pub(super) async fn answer(mut self, status: u16, fields: &str, body: &str) {
        let len = body.len();
        self.write(&format!(
            "HTTP/1.1 {status} X\r\ncontent-length: {len}\r\n{fields}\r\n{body}"
        ))
        .await;
        tokio::spawn(listen(self.stream, self.calls));
    }
}
