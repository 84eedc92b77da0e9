//! The connection to one server or to a cluster, and the scripts that run there.

use std::sync::LazyLock;

use redis::{ErrorKind, FromRedisValue, RedisError, RedisResult};
use tokio::sync::Mutex;
use tokio::time::timeout;

use super::discovery::{Connection, Nodes};
use super::engine::Engine;
use super::error::FleetError;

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

/// Connects when it is first used, and again after a failure.
pub(super) struct Link {
    pub(super) engine: Engine,
    state: Mutex<(Nodes, Option<Connection>)>,
}

impl Link {
    pub(super) fn new(engine: Engine) -> Result<Self, FleetError> {
        engine.check()?;
        Ok(Self {
            state: Mutex::new((Nodes::new(&engine), None)),
            engine,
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
        let patience = self.engine.patience();
        let error = match timeout(patience, work).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(error)) => self.explain(&error),
            Err(_) => FleetError::Unavailable(format!("no answer in {patience:?}")),
        };
        // A cluster's connection mends itself, and knows more nodes than the URL does.
        if let Ok(mut state) = self.state.try_lock() {
            (state.1).take_if(|connection| matches!(connection, Connection::Single(_)));
        }
        Err(error)
    }

    async fn connection(&self) -> RedisResult<Connection> {
        let (nodes, connection) = &mut *self.state.lock().await;
        let open = match connection {
            Some(open) => open,
            None => connection.insert(nodes.connect(&self.engine).await?),
        };
        nodes.survey(open).await;
        Ok(open.clone())
    }

    fn explain(&self, error: &RedisError) -> FleetError {
        let cause = self.engine.redact(&error.to_string());
        let is_denied = error.kind() == ErrorKind::AuthenticationFailed
            || matches!(error.code(), Some("NOAUTH" | "WRONGPASS" | "NOPERM"));
        if is_denied {
            FleetError::Denied(cause)
        } else {
            FleetError::Unavailable(cause)
        }
    }
}
