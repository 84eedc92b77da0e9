//! `redis-server` on loopback: one node, or a cluster of three.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use redis::FromRedisValue;
use tempfile::TempDir;

use crate::tests::rig::{text, until};

pub(super) const PASSWORD: &str = "hush";

pub(super) struct Redis {
    pub(super) port: u16,
    bus_port: u16,
    pub(super) tls_port: u16,
    settings: String,
    process: Option<Child>,
    folder: TempDir,
}

impl Redis {
    pub(super) async fn new() -> Self {
        Self::with("").await
    }

    /// `{tls}` and `{bus}` in the settings stand for free ports.
    pub(super) async fn with(settings: &str) -> Self {
        let [port, bus_port, tls_port] = [(); 3].map(|()| free_port());
        let settings = (settings.replace("{tls}", &tls_port.to_string()))
            .replace("{bus}", &bus_port.to_string());
        let folder = tempfile::tempdir().unwrap();
        let mut redis = Self {
            port,
            bus_port,
            tls_port,
            settings,
            process: None,
            folder,
        };
        redis.start().await;
        redis
    }

    /// Three nodes, or one, that take TLS with the certificate in `keys` if that is given.
    pub(super) async fn nodes(count: usize, keys: Option<&Path>) -> Vec<Self> {
        let mut settings = keys.map(text).map_or_else(String::new, |keys| {
            format!(
                "--tls-port {{tls}} --tls-cert-file {keys}/redis.pem --tls-key-file {keys}/redis.key \
                 --tls-ca-cert-file {keys}/redis.pem --tls-auth-clients no --tls-cluster yes "
            )
        });
        if count == 1 {
            return vec![Self::with(&settings).await];
        }
        settings += "--cluster-enabled yes --cluster-port {bus} --cluster-node-timeout 600000";
        let mut nodes: Vec<Self> = Vec::new();
        for n in 0..count {
            let node = Self::with(&settings).await;
            let (first, last) = (n * 16384 / count, (n + 1) * 16384 / count - 1);
            node.run::<()>(&format!("CLUSTER ADDSLOTSRANGE {first} {last}"))
                .await;
            for other in &nodes {
                let port = if keys.is_some() {
                    other.tls_port
                } else {
                    other.port
                };
                node.run::<()>(&format!("CLUSTER MEET 127.0.0.1 {port} {}", other.bus_port))
                    .await;
            }
            nodes.push(node);
        }
        for node in &nodes {
            node.reports("CLUSTER INFO", "cluster_state:ok").await;
        }
        nodes
    }

    /// Starts it with no data but what `SAVE` wrote.
    pub(super) async fn start(&mut self) {
        let program = std::env::var_os("REDIS_SERVER").unwrap_or("redis-server".into());
        // A Sentinel does not start without a file of its own.
        std::fs::write(self.folder.path().join("settings"), "").unwrap();
        let mut command = Command::new(program);
        command
            .arg("settings")
            .args([
                "--bind",
                "127.0.0.1",
                "--save",
                "",
                "--requirepass",
                PASSWORD,
            ])
            .args(["--port", &self.port.to_string()])
            .args(self.settings.split_whitespace())
            .current_dir(&self.folder)
            .stdout(Stdio::null());
        self.process = Some(command.spawn().expect("redis-server is needed"));
        let is_up =
            |error: redis::RedisError| !error.is_io_error() && error.code() != Some("LOADING");
        until(async || self.ask::<()>(&["PING"]).await.err().is_none_or(is_up)).await;
    }

    pub(super) fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// Waits until the answer to `line` has `text`.
    pub(super) async fn reports(&self, line: &str, text: &str) {
        until(async || self.run::<String>(line).await.contains(text)).await;
    }

    /// All that it stores, as it saves it.
    pub(super) async fn dump(&self) -> String {
        self.run::<()>("SAVE").await;
        let bytes = std::fs::read(self.folder.path().join("dump.rdb")).unwrap();
        String::from_utf8_lossy(&bytes).into()
    }

    pub(super) fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.process.as_ref().unwrap().id());
        assert!(
            Command::new("sh")
                .args(["-c", &line])
                .status()
                .unwrap()
                .success()
        );
    }

    pub(super) fn url(&self) -> String {
        format!("redis://:{PASSWORD}@127.0.0.1:{}", self.port)
    }

    pub(super) async fn connect(&self) -> redis::RedisResult<redis::aio::MultiplexedConnection> {
        let config = redis::AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(None);
        let client = redis::Client::open(self.url())?;
        client
            .get_multiplexed_async_connection_with_config(&config)
            .await
    }

    pub(super) async fn ask<T: FromRedisValue>(&self, words: &[&str]) -> redis::RedisResult<T> {
        redis::cmd(words[0])
            .arg(&words[1..])
            .query_async(&mut self.connect().await?)
            .await
    }

    /// Runs a command in which `@` stands for the start of the fleet's keys.
    pub(super) async fn run<T: FromRedisValue>(&self, line: &str) -> T {
        let line = line.replace(" @", " millpond:v1:{default}:");
        self.ask(&line.split(' ').collect::<Vec<_>>())
            .await
            .unwrap()
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.kill();
    }
}

/// From below the range that the system hands out, so that it stays free while Redis is down.
pub(super) fn free_port() -> u16 {
    static NEXT: LazyLock<AtomicU16> =
        LazyLock::new(|| AtomicU16::new(rand::random_range(10_000..30_000)));
    std::iter::repeat_with(|| NEXT.fetch_add(1, Relaxed))
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}
