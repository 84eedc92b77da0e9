//! Finding the server that takes writes, from whatever the fleet's URL names.

use std::collections::HashMap;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::{
    AsyncConnectionConfig, Cmd, ErrorKind, FromRedisValue, IntoConnectionInfo, RedisError,
    RedisResult, Value, cmd,
};
use tokio::time::{Instant, timeout};
use url::Url;

use super::engine::Engine;

const MAX_NODES: usize = 32;
const SURVEY_PERIOD: Duration = Duration::from_secs(10);

type Fields = HashMap<String, String>;

#[derive(Clone)]
pub(super) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

impl Connection {
    pub(super) async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Single(connection) => command.query_async(connection).await,
            Self::Cluster(connection) => command.query_async(connection).await,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Master,
    Replica,
    Sentinel,
    ClusterNode,
}

/// The servers to try: those that were named, and those that they have told of.
pub(super) struct Nodes {
    urls: Vec<Url>,
    /// A master that no Sentinel led to, and when next to ask it for its replicas.
    survey: Option<(Url, Instant)>,
}

impl Nodes {
    pub(super) fn new(engine: &Engine) -> Self {
        Self {
            urls: engine.seeds.urls.clone(),
            survey: None,
        }
    }

    pub(super) async fn connect(&mut self, engine: &Engine) -> RedisResult<Connection> {
        let (mut failure, count) = (None, self.urls.len());
        let patience = engine.patience() / count.min(3) as u32;
        for _ in 0..count {
            // It goes to the back first, so that a silent one is not always what uses up the time.
            let url = self.urls[0].clone();
            self.urls.rotate_left(1);
            match timeout(patience, self.through(engine, &url)).await {
                Ok(Ok(connection)) => {
                    self.urls.sort_by_key(|other| *other != url);
                    return Ok(connection);
                }
                Ok(Err(error)) if failure.is_none() || !error.is_io_error() => {
                    failure = Some(error)
                }
                _ => {}
            }
        }
        Err(failure.unwrap_or_else(|| fault("no server answered in time", String::new())))
    }

    /// Learns where to turn if the master dies. Replicas and Sentinels may come at any time.
    pub(super) async fn survey(&mut self, connection: &mut Connection) {
        let now = Instant::now();
        if let Some((master, due)) = self.survey.as_mut().filter(|(_, due)| *due <= now) {
            *due = now + SURVEY_PERIOD;
            let master = master.clone();
            let heirs = heirs(connection).await.unwrap_or_default();
            self.learn((heirs.iter()).filter_map(|it| at(&master, it.first()?, it.get(1)?)));
        }
    }

    fn learn(&mut self, urls: impl Iterator<Item = Url>) {
        for url in urls {
            if self.urls.len() < MAX_NODES && !self.urls.contains(&url) {
                self.urls.push(url);
            }
        }
    }

    /// Connects to the master by way of the server at `url`.
    async fn through(&mut self, engine: &Engine, url: &Url) -> RedisResult<Connection> {
        let (mut connection, role) = match open(engine, url).await {
            Err(error) if !error.is_io_error() => open_sentinel(engine, url).await.ok_or(error)?,
            opened => opened?,
        };
        self.survey = None;
        let master = match role {
            Role::ClusterNode => return cluster(engine).await,
            Role::Master => {
                self.survey = Some((url.clone(), Instant::now()));
                return Ok(Connection::Single(connection));
            }
            Role::Replica => {
                let role: Vec<String> = cmd("ROLE")
                    .query_async(&mut connection)
                    .await
                    .unwrap_or_default();
                let master =
                    (role.get(1).zip(role.get(2))).and_then(|(host, port)| at(url, host, port));
                self.survey = master.clone().map(|master| (master, Instant::now()));
                master
            }
            Role::Sentinel => {
                let (master, others) = ask_sentinel(engine, &mut connection).await?;
                let place = |it: &Fields| at(url, it.get("ip")?, it.get("port")?);
                self.learn(others.iter().filter_map(place));
                place(&master)
            }
        };
        let master =
            master.ok_or_else(|| fault("it is not the master, and names none", String::new()))?;
        match open(engine, &master).await? {
            (connection, Role::Master) => Ok(Connection::Single(connection)),
            _ => Err(fault("a fail-over is under way", String::new())),
        }
    }
}

async fn open(engine: &Engine, url: &Url) -> RedisResult<(MultiplexedConnection, Role)> {
    let client = engine.client(url)?;
    let config =
        (AsyncConnectionConfig::new().set_connection_timeout(None)).set_response_timeout(None);
    let mut connection = client
        .get_multiplexed_async_connection_with_config(&config)
        .await?;
    // Every user may say HELLO, whereas INFO counts as dangerous.
    let is_resp3 = client
        .get_connection_info()
        .redis_settings()
        .protocol()
        .supports_resp3();
    let hello = cmd("HELLO").arg(if is_resp3 { 3 } else { 2 }).clone();
    let about: String = match hello
        .query_async::<HashMap<String, Value>>(&mut connection)
        .await
    {
        Ok(mut about) => {
            let mut text = |name| String::from_redis_value(about.remove(name)?).ok();
            let [mode, role] = ["mode", "role"].map(|name| text(name).unwrap_or_default());
            format!("mode:{mode} role:{role}")
        }
        Err(error) if error.is_io_error() || error.code() == Some("NOAUTH") => return Err(error),
        Err(_) => cmd("INFO")
            .query_async(&mut connection)
            .await
            .unwrap_or_default(),
    };
    let signs = [
        ("mode:sentinel", Role::Sentinel),
        ("mode:cluster", Role::ClusterNode),
        ("role:replica", Role::Replica),
        ("role:slave", Role::Replica),
    ];
    let role = signs.into_iter().find(|(sign, _)| about.contains(sign));
    Ok((connection, role.map_or(Role::Master, |(_, role)| role)))
}

/// A Sentinel has no databases, and often no password where its master has one.
async fn open_sentinel(engine: &Engine, url: &Url) -> Option<(MultiplexedConnection, Role)> {
    let mut url = url.clone();
    url.set_path("");
    let mut anonymous = url.clone();
    anonymous
        .set_username("")
        .and(anonymous.set_password(None))
        .ok()?;
    for url in [url, anonymous] {
        if let Ok(opened @ (_, Role::Sentinel)) = open(engine, &url).await {
            return Some(opened);
        }
    }
    None
}

/// The master that is meant, and the other Sentinels that watch it.
async fn ask_sentinel(
    engine: &Engine,
    sentinel: &mut MultiplexedConnection,
) -> RedisResult<(Fields, Vec<Fields>)> {
    let mut masters: Vec<Fields> = cmd("SENTINEL").arg("MASTERS").query_async(sentinel).await?;
    let name = |master: &Fields| master.get("name").cloned().unwrap_or_default();
    let names: Vec<_> = masters.iter().map(name).collect();
    masters.retain(|master| (engine.seeds.master.as_ref()).is_none_or(|it| *it == name(master)));
    let Ok([master]) = <[_; 1]>::try_from(masters) else {
        let hint = "name one of the Sentinel's masters, as in redis+sentinel://HOST:PORT/NAME";
        return Err(fault(hint, format!("it watches {names:?}")));
    };
    let others = cmd("SENTINEL").arg("SENTINELS").arg(name(&master)).clone();
    Ok((
        master,
        others.query_async(sentinel).await.unwrap_or_default(),
    ))
}

/// The host and port of each replica, if Sentinels may promote one. Any other replica that turns
/// into a master has been detached, and is no longer the fleet's.
async fn heirs(master: &mut Connection) -> RedisResult<Vec<Vec<String>>> {
    let watchers = cmd("PUBSUB")
        .arg("NUMSUB")
        .arg("__sentinel__:hello")
        .clone();
    let (_, sentinels): (String, usize) = master.query(&watchers).await?;
    if sentinels == 0 {
        return Ok(Vec::new());
    }
    let (_, _, replicas): (String, i64, _) = master.query(&cmd("ROLE")).await?;
    Ok(replicas)
}

async fn cluster(engine: &Engine) -> RedisResult<Connection> {
    let seeds = engine
        .seeds
        .urls
        .iter()
        .map(|url| url.as_str().into_connection_info());
    let mut cluster = ClusterClient::builder(seeds.collect::<RedisResult<Vec<_>>>()?)
        .connection_timeout(engine.timeout)
        .response_timeout(engine.patience())
        .min_retry_wait(10)
        .max_retry_wait(100)
        .retries(3);
    if let Some(certificates) = engine.certificates() {
        cluster = cluster.certs(certificates);
    }
    Ok(Connection::Cluster(
        cluster.build()?.get_async_connection().await?,
    ))
}

/// `url`, with another server in it.
fn at(url: &Url, host: &str, port: &str) -> Option<Url> {
    let mut url = url.clone();
    match host.parse() {
        Ok(address) => url.set_ip_host(address).ok()?,
        Err(_) => url.set_host(Some(host)).ok()?,
    }
    url.set_port(Some(port.parse().ok()?)).ok()?;
    Some(url)
}

fn fault(what: &'static str, detail: String) -> RedisError {
    match detail.is_empty() {
        true => (ErrorKind::Client, what).into(),
        false => (ErrorKind::Client, what, detail).into(),
    }
}
