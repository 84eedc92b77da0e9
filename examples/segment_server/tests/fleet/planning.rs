//! Running `millpond plan` for edges that have names, and seeing what viewers get.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use millpond::Segment;
use millpond::fleet::{Coordinator, Engine};
use millpond::plan::Plan;
use serde_json::Value;
use tokio::process::Command;

use super::redis::Redis;
use super::*;

pub(super) type Plans = BTreeMap<String, Plan>;

pub(super) fn coordinator(url: &str) -> Coordinator {
    let engine = Engine::new(url).unwrap();
    Coordinator::new(engine.timeout(std::time::Duration::from_secs(30))).unwrap()
}

/// An edge that fetches ahead as fast as it can.
pub(super) async fn named(name: &str, origin: SocketAddr, redis: &Redis, args: &[&str]) -> Server {
    let own = ["--edge-name", name, "--fetch-ahead-rate", "1000"];
    edge(origin, &redis.url(), &[&PATIENT, &own, args].concat()).await
}

/// Edges called `e0`, `e1` and so on.
pub(super) async fn numbered(
    count: usize,
    site: &Site,
    redis: &Redis,
    args: &[&str],
) -> Vec<Server> {
    let mut edges = Vec::new();
    for number in 0..count {
        edges.push(named(&format!("e{number}"), site.address, redis, args).await);
    }
    settled(&edges).await;
    edges
}

pub(super) fn planner(name: &str, redis: &Redis) -> Command {
    let program = std::env::var_os("MILLPOND").expect("set MILLPOND, as .ci/steps/fleet.sh does");
    let mut command = Command::new(program);
    command
        .args(["plan", name, "--fleet", &redis.url()])
        .kill_on_drop(true);
    command
}

/// Runs `millpond plan` once on the TOML `input`, and waits until every edge has applied its plan.
pub(super) async fn plan(name: &str, input: &str, redis: &Redis, edges: &[Server]) -> Plans {
    let outcome = run(planner(name, redis), input, edges).await;
    serde_json::from_value(outcome["plans"].clone()).unwrap()
}

pub(super) async fn run(mut command: Command, input: &str, edges: &[Server]) -> Value {
    let (applied, folder) = (stats(&edges[0]).plans, tempfile::tempdir().unwrap());
    if !input.is_empty() {
        let path = folder.path().join("input.toml");
        std::fs::write(&path, input).unwrap();
        command.arg(path);
    }
    let output = command.args(&PATIENT[..2]).output().await.unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {said}");
    until(async || {
        let is_refused = edges.iter().any(|edge| stats(edge).plans_refused > 0);
        assert!(!is_refused, "{command:?}");
        edges.iter().all(|edge| stats(edge).plans > applied)
    })
    .await;
    serde_json::from_slice(&output.stdout).unwrap()
}

pub(super) fn plan_of<'a>(plans: &'a Plans, edge: &Server) -> &'a Plan {
    &plans[fleet(edge).edge_name()]
}

/// Waits until every edge has what its plan lists, whole or as fractions.
pub(super) async fn filled(edges: &[Server], plans: &Plans) {
    let is_filled = |edge| {
        let plan = plan_of(plans, edge);
        if plan.holds.iter().any(|hold| hold.coded.is_some()) {
            return stats(edge).shares == plan.fetch.len() as u64;
        }
        let stored = edge.edge.cache().segments();
        plan.fetch.iter().all(|segment| stored.contains(segment))
    };
    until(async || edges.iter().all(is_filled)).await;
}

pub(super) fn empty(edges: &[Server]) {
    edges.iter().for_each(|edge| edge.edge.cache().clear());
}

/// Leaves the plans as the only way to find a segment.
pub(super) async fn forget_claims(redis: &Redis) {
    let script =
        "for _, key in ipairs(redis.call('KEYS', '*claims*')) do redis.call('DEL', key) end";
    redis.ask::<()>(&["EVAL", script, "0"]).await.unwrap();
}

/// The path of a segment whose manifest `edge` has seen.
pub(super) fn path_of(edge: &Server, segment: Segment) -> String {
    let videos = edge.edge.cache().videos();
    let video = videos.iter().find(|it| it.id == segment.video()).unwrap();
    let folder = video.manifest.rsplit_once('/').unwrap().0;
    format!("{folder}/{}.m4s", segment.index())
}

/// Asks for the segment at `path` and checks each byte.
pub(super) async fn is_hit(edge: &Server, site: &Site, path: &str) -> bool {
    let response = send(Request::get(format!("http://{}{path}", edge.address))).await;
    assert!(*response.body() == site.bytes(path), "{path}: {response:?}");
    let status = response
        .headers()
        .get_all("cache-status")
        .iter()
        .next_back();
    status.unwrap().as_bytes().starts_with(b"millpond; hit")
}

pub(super) async fn kill(edge: Server) {
    let address = fleet(&edge).address();
    drop(edge);
    until(async || tokio::net::TcpStream::connect(address).await.is_err()).await;
}
