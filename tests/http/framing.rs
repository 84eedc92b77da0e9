//! Fields that describe a body are true of the bytes sent.

use http::Request;
use millpond::http::Body;
use tower_service::Service;

use crate::rig::*;

const LENGTH: &str = "content-length";

#[tokio::test(start_paused = true)]
async fn a_request_goes_on_with_its_one_true_length_or_not_at_all() {
    let cases: [(Fields, _, Result<&[&str], _>); 8] = [
        (&[(LENGTH, "5"), (LENGTH, "5")], "moof\n", Ok(&["5"])),
        (&[(LENGTH, "5, 5")], "moof\n", Ok(&["5"])),
        (&[(LENGTH, "0"), (LENGTH, "0")], "", Ok(&[])),
        (
            &[(LENGTH, "5"), ("transfer-encoding", "chunked")],
            "moof",
            Ok(&[]),
        ),
        (&[(LENGTH, "5"), (LENGTH, "5")], "", Err(400)),
        (&[(LENGTH, "5"), (LENGTH, "0")], "moof\n", Err(400)),
        (&[(LENGTH, "-5")], "", Err(400)),
        (&[("transfer-encoding", "gzip, chunked")], "moof", Err(501)),
    ];
    for (fields, body, expected) in cases {
        let mut rig = Rig::counting(&[HOUR]);
        let request =
            (fields.iter()).fold(Request::get("/a"), |it, line| it.header(line.0, line.1));
        let response = rig.service.call(request.body(Body::from(body)).unwrap());
        let status = response.await.unwrap().status().as_u16();
        match expected {
            Ok(lengths) => {
                let seen = rig.seen().pop().unwrap().headers;
                assert!(seen.get_all(LENGTH).iter().eq(lengths), "{fields:?}");
                // The answer to a body is not the answer to the URL.
                assert_eq!(rig.get("/a", &[]).await.body() == "0", body.is_empty());
            }
            Err(expected) => assert_eq!((status, rig.fetches()), (expected, 0), "{fields:?}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_response_that_belies_its_fields_is_neither_whole_nor_stored() {
    let lies: [Fields; 5] = [
        &[HOUR, (LENGTH, "3")],
        &[HOUR, (LENGTH, "5")],
        &[HOUR, (LENGTH, "4"), (LENGTH, "5")],
        &[HOUR, (LENGTH, "four")],
        &[HOUR, ("transfer-encoding", "gzip, chunked")],
    ];
    for fields in lies {
        for method in ["GET", "POST"] {
            let rig =
                Rig::new(move |_, _| answer(200, fields, trickle("moof".into(), 2, 1, false)));
            for _ in 0..2 {
                let response = rig.send(method, "/a", &[]).await;
                let is_refused = response.status() == 502;
                assert!(
                    is_refused || read(response.into_body()).await.is_err(),
                    "{fields:?}"
                );
            }
            assert_eq!(rig.fetches(), 2);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_digest_of_the_content_goes_only_with_that_content() {
    const DIGESTS: [&str; 3] = ["content-digest", "content-md5", "repr-digest"];
    let rig = Rig::new(|request, _| {
        let fields = [
            &[HOUR, ("etag", "\"1\"")][..],
            &DIGESTS.map(|name| (name, "x")),
        ]
        .concat();
        file(request, &content(2 * MIB, 0), &fields)
    });
    let cases: [(&str, Fields, _); 5] = [
        ("/sliced", &[("range", "bytes=5-9")], ["", "", "x"]),
        ("/whole", &[], ["x", "x", "x"]),
        ("/whole", &[], ["x", "x", "x"]),
        ("/whole", &[("range", "bytes=5-9")], ["", "", "x"]),
        ("/whole", &[("range", "bytes=9999999-")], ["", "", ""]),
    ];
    for (url, fields, expected) in cases {
        let response = rig.get(url, fields).await;
        assert_eq!(
            DIGESTS.map(|name| field(&response, name)),
            expected,
            "{fields:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_304_does_not_redescribe_the_stored_bytes() {
    let lies = [
        (LENGTH, "9"),
        ("content-encoding", "br"),
        ("content-digest", "x"),
    ];
    let rig = Rig::new(move |_, n| match n {
        0 => answer(
            200,
            &[("cache-control", "no-cache"), ("etag", "\"1\"")],
            "moof",
        ),
        _ => answer(304, &lies, ""),
    });
    rig.get("/a", &[]).await;
    let response = rig.get("/a", &[]).await;
    assert_eq!(lies.map(|(name, _)| field(&response, name)), ["4", "", ""]);
    assert_eq!(response.body(), "moof");
}

#[tokio::test(start_paused = true)]
async fn a_part_that_comes_as_200_is_not_taken_for_the_whole() {
    let rig = Rig::new(|request, _| {
        let mut response = file(request, &content(2 * MIB, 0), &[HOUR, ("etag", "\"1\"")]);
        *response.status_mut() = http::StatusCode::OK;
        response
    });
    let part = rig.get("/a", &[("range", "bytes=5-9")]).await;
    assert_eq!(field(&part, "content-range"), "bytes 5-9/2097152");
    assert!(*rig.get("/a", &[]).await.body() == content(2 * MIB, 0));
}

#[tokio::test(start_paused = true)]
async fn a_message_names_this_hop_once_in_each_direction() {
    let rig = Rig::counting(&[HOUR]);
    for method in ["GET", "POST"] {
        let response = rig.send(method, "/a", &[]).await;
        for headers in [response.headers(), &rig.seen().pop().unwrap().headers] {
            assert!(headers.get_all("via").iter().eq(["1.1 millpond"]));
        }
    }
}
