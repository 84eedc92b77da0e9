//! Viewers who stop reading, and bodies that do not fit.

use http_body_util::BodyExt;
use millpond::Bytes;
use millpond::http::Body;

use crate::rig::*;

const LEN: usize = 400_000;

fn files(allowance: usize, fields: Fields<'static>) -> Rig {
    let bytes = content(LEN, 0);
    Rig::with(
        cache(MIB).viewer_allowance(allowance as u64),
        move |request, _| file(request, &bytes, fields),
    )
}

async fn first_piece(body: &mut Body) -> Bytes {
    body.frame().await.unwrap().unwrap().into_data().unwrap()
}

#[tokio::test(start_paused = true)]
async fn stored_bytes_are_lent_only_within_the_allowance() {
    let rig = files(2 * LEN, &[HOUR]);
    let piece = async |url| first_piece(rig.open(url, &[]).await.body_mut()).await;
    for url in ["/a", "/b"] {
        rig.get(url, &[]).await;
    }
    let held = [piece("/a").await, piece("/a").await];
    assert_eq!(held.each_ref().map(Bytes::len), [LEN, LEN]);
    assert_eq!(piece("/b").await.len(), 32 << 10);
    drop(held);
    assert_eq!(piece("/b").await.len(), LEN);
}

#[tokio::test(start_paused = true)]
async fn a_slow_viewer_past_the_allowance_goes_on_from_the_origin_or_is_told() {
    const TAGGED: Fields = &[HOUR, ("etag", "\"a\"")];
    for (allowance, fields, expected) in [
        (2 * LEN, TAGGED, Ok(false)),
        (0, TAGGED, Ok(true)),
        (0, &[HOUR], Err(())),
    ] {
        let rig = files(allowance, fields);
        // The first follows the fill and the second is a hit.
        let mut viewers = Vec::new();
        for _ in 0..2 {
            let mut body = rig.open("/a", &[]).await.into_body();
            viewers.push((first_piece(&mut body).await, body));
        }
        rig.service.cache().clear();
        for (start, body) in viewers {
            let whole = read(body)
                .await
                .map(|rest| assert!([start, rest].concat() == content(LEN, 0)));
            assert_eq!(whole.map(|()| rig.fetches() > 1).map_err(drop), expected);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_body_larger_than_the_cache_passes_at_the_viewers_pace_and_evicts_nothing() {
    let rig = Rig::with(cache(MIB), |request, _| match request.uri.path() {
        "/small" => answer(200, &[HOUR], "small"),
        "/known" => answer(
            200,
            &[HOUR, ("content-length", "4194304")],
            trickle(content(4 * MIB, 0), 50_000, 0, false),
        ),
        _ => answer(200, &[HOUR], trickle(content(4 * MIB, 0), 50_000, 0, false)),
    });
    let origin_bytes = || rig.service.cache().stats().origin_bytes;
    rig.get("/small", &[]).await;
    for url in ["/known", "/unknown"] {
        let (before, stalled) = (origin_bytes(), rig.open(url, &[]).await);
        pass(60_000).await;
        assert!(origin_bytes() - before < MIB as u64);
        assert!(read(stalled.into_body()).await.unwrap() == content(4 * MIB, 0));
    }
    assert_eq!(rig.get("/small", &[]).await.body(), "small");
    assert_eq!(rig.fetches(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_stalled_viewer_does_not_hold_up_another_on_a_body_that_is_not_stored() {
    let rig = Rig::with(cache(MIB), |_, _| {
        answer(200, &[HOUR], trickle(content(4 * MIB, 0), 50_000, 1, false))
    });
    let stalled = rig.open("/a", &[]).await;
    assert!(rig.get("/a", &[]).await.body() == &content(4 * MIB, 0));
    assert!(read(stalled.into_body()).await.is_err());
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test(start_paused = true)]
async fn viewers_who_stall_lose_the_allowance_to_one_who_reads() {
    let rig = files(4 * LEN, &[HOUR]);
    let mut viewers = Vec::new();
    for n in 0..8 {
        let mut body = rig.open(&format!("/{n}"), &[]).await.into_body();
        viewers.push((first_piece(&mut body).await.to_vec(), body));
        if let Some((read, body)) = viewers.get_mut(3) {
            read.extend(first_piece(body).await);
        }
    }
    rig.service.cache().clear();
    let mut served = Vec::new();
    for (start, body) in viewers {
        let rest = read(body).await;
        served.push(rest.is_ok_and(|rest| [&start[..], &rest].concat() == content(LEN, 0)));
    }
    // Two loans that came first, the reader, and the newest.
    assert_eq!(served, [true, true, false, true, false, false, false, true]);
}
