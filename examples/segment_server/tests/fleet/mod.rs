//! Edges on a real `redis-server`, or the program that `REDIS_SERVER` names.
//! `.ci/steps/fleet.sh` runs these tests.

mod deployments;
mod disks;
mod failures;
mod fractions;
mod hierarchies;
mod live;
mod measure;
mod planning;
mod plans;
mod purges;
mod redis;
mod sharing;
mod site;
mod trust;

use std::net::SocketAddr;

use http::{Request, Response};
use http_body_util::BodyExt;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use millpond::Bytes;
use millpond::fleet::{Fleet, FleetStats};
use millpond::http::Body;
use tokio::task::JoinSet;

use self::site::Site;
use super::rig::{in_front_of, until};
use crate::server::Server;

/// Time-outs that a slow machine does not reach, for tests that count requests.
const PATIENT: [&str; 4] = ["--fleet-timeout", "30", "--origin-timeout", "300"];

async fn edge(origin: SocketAddr, redis: &str, args: &[&str]) -> Server {
    in_front_of(origin, &[&["--fleet", redis], args].concat()).await
}

/// Edges that have all heard of each other.
async fn edges(count: usize, origin: SocketAddr, redis: &str, args: &[&str]) -> Vec<Server> {
    let mut edges = Vec::new();
    for _ in 0..count {
        edges.push(edge(origin, redis, args).await);
    }
    settled(&edges).await;
    edges
}

async fn settled(edges: &[Server]) {
    let is_settled =
        |edge| fleet(edge).trouble().is_none() && stats(edge).members == edges.len() as u64;
    until(async || edges.iter().all(is_settled)).await;
}

fn fleet(edge: &Server) -> &Fleet {
    edge.fleet.as_ref().unwrap()
}

fn stats(edge: &Server) -> FleetStats {
    fleet(edge).stats()
}

async fn send(request: http::request::Builder) -> Response<Bytes> {
    let client = Client::builder(TokioExecutor::new()).build_http();
    let response = client.request(request.body(Body::empty()).unwrap()).await;
    let (parts, body) = response.unwrap().into_parts();
    Response::from_parts(parts, body.collect().await.unwrap().to_bytes())
}

async fn get(edge: SocketAddr, path: &str) -> Bytes {
    let response = send(Request::get(format!("http://{edge}{path}"))).await;
    assert_eq!(response.status(), 200, "{path}");
    response.into_body()
}

/// A record in its stored form.
fn sealed(json: &str) -> String {
    format!(
        "{:016x}{json}",
        twox_hash::XxHash3_64::oneshot(json.as_bytes())
    )
}

async fn purge(edge: &Server, query: &str) {
    let url = format!("http://{}/purge?{query}", edge.admin_address.unwrap());
    assert_eq!(send(Request::post(url)).await.status(), 200);
}

/// Asks every edge for `count` segments of `video`, all at once, and checks each byte.
async fn crowd(edges: &[Server], site: &Site, video: usize, count: usize) {
    let mut viewers = JoinSet::new();
    for path in (0..count).map(|index| format!("/{video}/{index}.m4s")) {
        for edge in edges {
            let (edge, path, expected) = (edge.address, path.clone(), site.bytes(&path));
            viewers.spawn(async move { assert!(get(edge, &path).await == expected, "{path}") });
        }
    }
    viewers.join_all().await;
}

/// Plays `video` from its manifests to its end, and checks each byte.
async fn watch(edge: &Server, site: &Site, video: usize) {
    for manifest in ["master", "media"] {
        get(edge.address, &format!("/{video}/{manifest}.m3u8")).await;
    }
    for path in (0..site::SEGMENTS).map(|index| format!("/{video}/{index}.m4s")) {
        assert!(
            get(edge.address, &path).await == site.bytes(&path),
            "{path}"
        );
    }
}
