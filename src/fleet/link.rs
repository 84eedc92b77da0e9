//! The connection to one server or to a cluster, and the scripts that run there.

use std::sync::LazyLock;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::{
    AsyncConnectionConfig, Client, Cmd, ErrorKind, FromRedisValue, RedisError, RedisResult,
};
use tokio::sync::Mutex;
use tokio::time::timeout;

use super::{Engine, FleetError};

/// How many time-outs connecting may take, and so may a command that carries a report or a plan.
const SLOW: u32 = 5;

/// The keys that every script but the claim gets, in the order of `scripts/state.lua`.
const STATE: [&str; 9] = [
    "members", "leases", "roster", "purges", "planner", "round", "reports", "edition", "plans",
];

pub(super) struct Script {
    source: &'static str,
    hash: String,
}

macro_rules! scripts {
    ($($name:ident = $($file:literal)+;)*) => {$(
        pub(super) static $name: LazyLock<Script> = LazyLock::new(|| {
            let source = concat!($(include_str!(concat!("scripts/", $file, ".lua"))),+);
            Script { source, hash: redis::Script::new(source).get_hash().into() }
        });
    )*};
}

scripts! {
    CLAIM = "claim";
    EDGE = "state" "edge";
    PLANNER = "state" "planner";
}

#[derive(Clone)]
enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

/// Connects when it is first used, and again after a failure.
pub(super) struct Link {
    pub(super) engine: Engine,
    client: Client,
    connection: Mutex<Option<Connection>>,
}

impl Link {
    pub(super) fn new(engine: Engine) -> Result<Self, FleetError> {
        Ok(Self {
            client: engine.client()?,
            engine,
            connection: Mutex::default(),
        })
    }

    /// Runs the function `name` of a script on the fleet's state.
    pub(super) async fn call<T: FromRedisValue>(
        &self,
        script: &Script,
        name: &str,
        args: &[&str],
    ) -> Result<T, FleetError> {
        let keys = STATE.map(|what| self.engine.key(what));
        self.run(script, &keys, &[&[name], args].concat()).await
    }

    pub(super) async fn run<T: FromRedisValue>(
        &self,
        script: &Script,
        keys: &[String],
        args: &[&str],
    ) -> Result<T, FleetError> {
        let command = |verb, code: &str| {
            let mut command = redis::cmd(verb);
            command.arg(code).arg(keys.len()).arg(keys).arg(args);
            command
        };
        let work = async {
            let mut connection = self.connection().await?;
            // Unlike SCRIPT LOAD, EVAL does not need every node of a cluster to be up.
            match connection.query(&command("EVALSHA", &script.hash)).await {
                Err(error) if error.code() == Some("NOSCRIPT") => {
                    connection.query(&command("EVAL", script.source)).await
                }
                answer => answer,
            }
        };
        let error = match timeout(self.patience(), work).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(error)) => explain(&error),
            Err(_) => FleetError::Unavailable(format!("no answer in {:?}", self.patience())),
        };
        // A cluster's connection mends itself, and knows more nodes than the URL does.
        if let Ok(mut connection) = self.connection.try_lock() {
            connection.take_if(|connection| matches!(connection, Connection::Single(_)));
        }
        Err(error)
    }

    pub(super) fn patience(&self) -> Duration {
        SLOW * self.engine.timeout
    }

    async fn connection(&self) -> RedisResult<Connection> {
        let mut connection = self.connection.lock().await;
        match &*connection {
            Some(open) => Ok(open.clone()),
            None => Ok(connection.insert(self.connect().await?).clone()),
        }
    }

    async fn connect(&self) -> RedisResult<Connection> {
        let config =
            (AsyncConnectionConfig::new().set_connection_timeout(None)).set_response_timeout(None);
        let mut single = (self
            .client
            .get_multiplexed_async_connection_with_config(&config))
        .await?;
        let about: String = redis::cmd("INFO")
            .arg("cluster")
            .query_async(&mut single)
            .await?;
        if !about.contains("cluster_enabled:1") {
            return Ok(Connection::Single(single));
        }
        let mut cluster = ClusterClient::builder([self.client.get_connection_info().clone()])
            .connection_timeout(2 * self.engine.timeout)
            .response_timeout(self.patience())
            .min_retry_wait(10)
            .max_retry_wait(100)
            .retries(3);
        if let Some(certificates) = self.engine.certificates() {
            cluster = cluster.certs(certificates);
        }
        Ok(Connection::Cluster(
            cluster.build()?.get_async_connection().await?,
        ))
    }
}

impl Connection {
    async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Single(connection) => command.query_async(connection).await,
            Self::Cluster(connection) => command.query_async(connection).await,
        }
    }
}

fn explain(error: &RedisError) -> FleetError {
    let is_denied = error.kind() == ErrorKind::AuthenticationFailed
        || matches!(error.code(), Some("NOAUTH" | "WRONGPASS" | "NOPERM"));
    if is_denied {
        FleetError::Denied(error.to_string())
    } else {
        FleetError::Unavailable(error.to_string())
    }
}
