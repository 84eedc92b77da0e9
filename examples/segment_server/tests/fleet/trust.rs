//! Only members are trusted, no secret gets out, and no viewer turns edges against each other.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::redis::{PASSWORD, Redis, free_port};
use super::*;
use crate::tests::rig::{self, Puppet};

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_edge_to_edge_address_is_for_members_only() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edge = edge(site.address, &redis.url(), &PATIENT).await;
    let address = fleet(&edge).address();
    assert!(address.ip().is_loopback());
    for path in ["/v1/object", "/v1/alive", "/v1/share/1/2/3", "/0/0.m4s"] {
        for secret in [
            "",
            "millpond-secret: \r\n",
            "millpond-secret: 00000000000000000000000000000000\r\n",
        ] {
            let fields = format!("{secret}millpond-purges: 0-0\r\nmillpond-target: /0/0.m4s\r\n");
            assert_eq!(rig::status(&rig::get(address, path, &fields).await), "403");
        }
    }
    assert_eq!(site.take().0, 0);
    let metrics = get(edge.admin_address.unwrap(), "/metrics").await;
    assert!(String::from_utf8_lossy(&metrics).contains("millpond_fleet_refused_total 12\n"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn whoever_takes_a_dead_edges_port_gets_no_cookie_and_gives_no_bytes() {
    for speaks_tls in [false, true] {
        let (redis, site) = (Redis::new().await, Site::new(100).await);
        let address = format!("127.0.0.1:{}", free_port());
        let args = [&PATIENT[..], &["--fleet-listen", &address]].concat();
        let mut edges = vec![
            edge(site.address, &redis.url(), &PATIENT).await,
            edge(site.address, &redis.url(), &args).await,
        ];
        settled(&edges).await;
        crowd(&edges[1..], &site, 0, 1).await;
        edges.pop();
        until(async || TcpStream::connect(&address).await.is_err()).await;

        let view = async || {
            let url = format!("http://{}/0/0.m4s", edges[0].address);
            let response = send(Request::get(url).header("cookie", "u=private")).await;
            assert_eq!(*response.body(), site.bytes("/0/0.m4s"));
            assert_eq!(stats(&edges[0]).neighbour_failures, 1);
        };
        if speaks_tls {
            let args = [&args[..], &["--fleet-name", "other"]].concat();
            let impostor = edge(site.address, &redis.url(), &args).await;
            view().await;
            until(async || stats(&impostor).refused > 0).await;
            assert_eq!(impostor.edge.cache().stats().requests, 0);
        } else {
            let socket = TcpListener::bind(&address).await.unwrap();
            let mut heard = Vec::new();
            let impostor = async {
                while let Ok((mut stream, _)) = socket.accept().await {
                    stream.read_buf(&mut heard).await.ok();
                    let lie =
                        "HTTP/1.1 200 OK\r\nmillpond-answer: 1\r\ncontent-length: 3\r\n\r\nlie";
                    stream.write_all(lie.as_bytes()).await.ok();
                    stream.read_to_end(&mut heard).await.ok();
                }
            };
            tokio::select! { () = view() => {}, () = impostor => panic!("it stopped listening") }
            assert!(!heard.is_empty() && !String::from_utf8_lossy(&heard).contains("private"));
        }
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_edge_without_a_key_is_a_member_that_is_never_asked() {
    let (mut redis, site, old) = (
        Redis::new().await,
        Site::new(100).await,
        Puppet::new().await,
    );
    let edge = [edge(site.address, &redis.url(), &PATIENT).await];
    let record = sealed(&format!(
        r#"{{"name":"old","address":"{}","secret":"00ff","origin":"http://{}","capacity":1}}"#,
        old.address, site.address
    ));
    redis
        .run::<()>(&format!("HSET @members old {record}"))
        .await;
    redis.run::<()>("ZADD @leases inf old").await;
    redis.run::<()>("SET @roster changed").await;
    until(async || stats(&edge[0]).members == 2).await;
    // Without Redis, the holder is chosen from all members.
    redis.kill();
    crowd(&edge, &site, 0, 20).await;
    assert_eq!((site.take().0, old.connections()), (20, 0));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_password_is_not_repeated_when_redis_lacks_auth() {
    let redis = Redis::with("--rename-command AUTH other").await;
    let options = rig::options(&[&["--fleet", &redis.url()], &PATIENT[..]].concat()).unwrap();
    let said = match Server::start(&options).await {
        Ok(edge) => format!("{:?} {:?}", fleet(&edge).trouble().unwrap(), fleet(&edge)),
        Err(error) => format!("{error} {error:?}"),
    };
    assert!(said.contains("AUTH") && !said.contains(PASSWORD), "{said}");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_viewers_token_reaches_redis() {
    let (redis, site) = (
        Redis::with("--rdbcompression no").await,
        Site::new(100).await,
    );
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let segments = (0..site::SEGMENTS).map(|index| format!("{index}.m4s"));
    for file in ["master.m3u8".into(), "media.m3u8".into()]
        .into_iter()
        .chain(segments)
    {
        get(edges[0].address, &format!("/0/{file}?token=private")).await;
    }
    plans::hold(&redis, &edges, &[None; 2]).await;
    get(edges[1].address, "/0/0.m4s?token=private").await;

    site.change();
    purge(&edges[0], "url=/0/0.m4s%3Ftoken%3Dprivate").await;
    until(async || stats(&edges[1]).purges == 1).await;
    let purged = get(edges[1].address, "/0/0.m4s?token=private").await;
    assert_eq!(purged, site.bytes("/0/0.m4s"));
    purge(&edges[0], "video=/0/master.m3u8%3Ftoken%3Dprivate").await;
    until(async || stats(&edges[1]).purges == 2).await;

    let stored = redis.dump().await;
    assert!(stored.contains("/0/master.m3u8") && !stored.contains("private"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn no_request_of_a_viewer_gets_a_healthy_neighbour_shunned() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let many: String = (0..97).map(|n| format!("x-{n}: 1\r\n")).collect();
    let long = format!("cookie: {}\r\n", "a".repeat(30_000));
    let posing = "millpond-reach: x\r\nmillpond-purges: 99999999999999-0\r\nmillpond-host: /\r\n";
    let awkward = [
        &*many,
        &long,
        posing,
        "range: bytes=999-\r\n",
        "upgrade: h2c\r\n",
    ];
    for (video, fields) in awkward.into_iter().enumerate() {
        for path in [&format!("/{video}/0.m4s"), "/failing.m4s", "/private.m4s"] {
            rig::get(edges[0].address, path, "").await;
            rig::get(edges[1].address, path, fields).await;
        }
    }
    assert_eq!(stats(&edges[1]).neighbour_failures, 0);
    site.take();
    crowd(&edges, &site, 9, 10).await;
    assert_eq!(site.take().0, 10);
}
