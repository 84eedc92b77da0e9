//! The consumer and the producer that the demonstration, the benchmark and the tests use.

use std::io;
use std::net::SocketAddr;

use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::codec::{Data, Headers, INTEREST, NAME, NONCE, Packet, outgoing, take_frame};
use crate::names::Name;
use crate::tlv::{Encoder, Malformed};

pub(crate) fn interest_for(name: &Name) -> Bytes {
    Encoder::default()
        .put(NAME, name.bytes())
        .put(NONCE, &rand::random::<[u8; 4]>())
        .wrap(INTEREST)
}

/// Listens on a free port of loopback.
pub(crate) async fn listen() -> io::Result<(TcpListener, SocketAddr)> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    Ok((listener, address))
}

pub(crate) struct Client {
    pub(crate) stream: TcpStream,
    buffer: BytesMut,
}

impl Client {
    pub(crate) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self {
            stream,
            buffer: BytesMut::new(),
        })
    }

    pub(crate) async fn receive(&mut self) -> io::Result<Packet> {
        let invalid = |Malformed(why)| io::Error::new(io::ErrorKind::InvalidData, why);
        loop {
            if let Some(frame) = take_frame(&mut self.buffer).map_err(invalid)? {
                return Packet::parse(frame).map_err(invalid);
            }
            self.buffer.reserve(4096);
            if self.stream.read_buf(&mut self.buffer).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }

    /// Asks for `name` until Data comes, since a new chain refuses until it is connected.
    pub(crate) async fn fetch(&mut self, name: &Name) -> io::Result<Data> {
        self.fetch_with(name, Headers::default()).await
    }

    /// Fetches `name`, and says how many links its Data crossed.
    pub(crate) async fn distance(&mut self, name: &Name) -> io::Result<u32> {
        let data = self
            .fetch_with(name, Headers::default().hops(Some(0)))
            .await?;
        Ok(u32::from(data.hops) + 1)
    }

    async fn fetch_with(&mut self, name: &Name, headers: Headers<'_>) -> io::Result<Data> {
        loop {
            let packet =
                outgoing(interest_for(name), headers).ok_or(io::ErrorKind::InvalidInput)?;
            self.stream.write_all(&packet.concat()).await?;
            if let Packet::Data { data, .. } = self.receive().await? {
                return Ok(data);
            }
        }
    }
}

/// Answers every Interest from the first face that connects with `len` bytes.
pub(crate) async fn produce(listener: TcpListener, len: usize) -> io::Result<()> {
    let (mut client, content) = (Client::new(listener.accept().await?.0)?, vec![0; len]);
    loop {
        if let Packet::Interest { interest, .. } = client.receive().await? {
            client
                .stream
                .write_all(&Data::encode(&interest.name, 60_000, &content))
                .await?;
        }
    }
}
