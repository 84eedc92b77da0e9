//! Merging, loops, retransmission, routes and the store.

use millpond::{Key, Preset};

use super::*;
use crate::codec::{CONGESTION, DUPLICATE, Interest, NO_ROUTE, digest};
use crate::routes::MOST_ROUTES;

#[test]
fn a_longer_name_answers_past_a_stale_one_and_the_index_follows_evictions() {
    for &preset in Preset::ALL {
        let mut rig = Rig::new(3000, preset);
        let (producer, consumer) = (rig.producer("/", true), rig.face(true));
        for round in 0..100 {
            let (short, long) = (format!("/A/{round}"), format!("/A/{round}/Z"));
            let (stale, fresh) = (data(&short, 0), data(&long, 1000));
            for (nonce, flags, answer) in [
                (1, &[][..], &stale),
                (2, &[CAN_BE_PREFIX, MUST_BE_FRESH], &fresh),
                (3, &[], &stale),
            ] {
                rig.send(consumer, &interest(&short, flags, nonce));
                if !rig.received(producer).is_empty() {
                    rig.send(producer, answer);
                }
                rig.expect(consumer, &[answer]);
            }
            let store = &rig.forwarder.store;
            let mut stored = store.cache.keys();
            stored.sort();
            assert!(
                stored.len() <= 10 && store.index.lock().keys().eq(&stored),
                "{preset}"
            );
        }
    }
}

#[test]
fn one_data_is_one_copy_without_tokens_and_one_for_each_token() {
    let (prefix, exact, answer) = (
        interest("/a", &[CAN_BE_PREFIX], 1),
        interest("/a/b", &[], 2),
        data("/a/b", 0),
    );
    for tokens in [[None, None], [Some(&b"1"[..]), Some(b"2")]] {
        let (mut rig, [producer, consumer, _]) = Rig::usual();
        rig.send(consumer, &wrapped(&prefix, tokens[0], None));
        rig.send(consumer, &wrapped(&exact, tokens[1], None));
        rig.expect(producer, &[&prefix, &exact]);
        rig.send(producer, &answer);
        let mut copies = [1, 0]
            .map(|which| wrapped(&answer, tokens[which], None))
            .to_vec();
        copies.dedup();
        assert_eq!(rig.received(consumer), copies);
    }
}

#[test]
fn the_same_nonces_from_another_face_are_duplicates_before_and_after_the_data() {
    let (mut rig, [producer, consumer, other]) = Rig::usual();
    let both = [
        interest("/a", &[CAN_BE_PREFIX], 1),
        interest("/a/b", &[], 2),
    ];
    both.iter()
        .for_each(|interest| rig.send(consumer, interest));
    rig.received(producer);
    for _ in 0..2 {
        both.iter().for_each(|interest| rig.send(other, interest));
        assert_eq!(
            rig.received(other),
            both.each_ref()
                .map(|interest| wrapped(interest, None, Some(DUPLICATE)))
        );
        rig.expect(producer, &[]);
        rig.send(producer, &data("/a/b", 0));
    }
    rig.pass(6000);
    rig.send(other, &both[1]);
    rig.expect(other, &[&data("/a/b", 0)]);
}

#[test]
fn interests_merge_and_a_retransmission_gets_through() {
    let (mut rig, [producer, consumer, other]) = Rig::usual();
    let ask = |nonce| interest("/a", &[], nonce);
    for (wait, face, nonce, forwarded) in [
        (0, consumer, 1, true),
        (5, consumer, 2, false),
        (50, other, 3, false),
        (0, consumer, 4, true),
    ] {
        rig.pass(wait);
        rig.send(face, &ask(nonce));
        assert_eq!(
            rig.received(producer),
            Vec::from_iter(forwarded.then(|| ask(nonce)))
        );
    }
    rig.send(producer, &data("/a", 0));
    [consumer, other]
        .into_iter()
        .for_each(|face| rig.expect(face, &[&data("/a", 0)]));
}

#[test]
fn late_and_unasked_data_is_neither_passed_on_nor_stored() {
    let (mut rig, [producer, consumer, stranger]) = Rig::usual();
    rig.send(consumer, &interest("/a", &[], 1));
    rig.send(stranger, &data("/a", 0));
    rig.send(producer, &data("/a/b", 0));
    rig.pass(4000);
    rig.send(producer, &data("/a", 0));
    rig.expect(consumer, &[]);
    assert_eq!(rig.forwarder.store.cache.stats().entries, 0);
}

#[test]
fn freshness_counts_from_arrival() {
    let (mut rig, [producer, consumer, _]) = Rig::usual();
    rig.send(consumer, &interest("/a", &[], 1));
    rig.send(producer, &data("/a", 100));
    for (wait, flags, hits) in [
        (99, &[MUST_BE_FRESH][..], true),
        (1, &[MUST_BE_FRESH], false),
        (0, &[], true),
    ] {
        rig.received(consumer);
        rig.pass(wait);
        rig.send(consumer, &interest("/a", flags, 2));
        assert_eq!(rig.received(consumer).len(), usize::from(hits));
    }
}

#[test]
fn the_longest_prefix_wins_and_a_nack_tries_the_next_route() {
    let (mut rig, [default, consumer, _]) = Rig::usual();
    let (first, second, ask) = (
        rig.producer("/a", true),
        rig.producer("/a", true),
        interest("/a/b", &[], 1),
    );
    rig.send(consumer, &wrapped(&ask, Some(b"t"), None));
    rig.send(
        first,
        &wrapped(&interest("/a/b", &[], 9), None, Some(CONGESTION)),
    );
    rig.expect(second, &[]);
    for producer in [first, second] {
        rig.expect(producer, &[&ask]);
        rig.send(producer, &wrapped(&ask, None, Some(CONGESTION)));
    }
    rig.expect(consumer, &[&wrapped(&ask, Some(b"t"), Some(CONGESTION))]);
    rig.expect(default, &[]);

    [default, first, second]
        .into_iter()
        .for_each(|face| rig.forwarder.close(face, rig.now));
    rig.send(consumer, &ask);
    rig.expect(consumer, &[&wrapped(&ask, None, Some(NO_ROUTE))]);
}

#[test]
fn hop_limits_and_scopes_keep_interests_off_remote_faces() {
    let limited = |uri, limit| {
        Encoder::default()
            .put(NAME, name(uri).bytes())
            .put(34, &[limit])
            .wrap(INTEREST)
    };
    #[rustfmt::skip]
    let cases = [
        ("/a", 0, true, true, false), ("/a", 1, true, true, true), ("/a", 1, true, false, false),
        ("/a", 2, true, false, true), ("/localhost/a", 9, true, false, false),
        ("/localhost/a", 9, false, true, false), ("/localhop/a", 9, false, false, false),
        ("/localhop/a", 9, true, false, true),
    ];
    for (uri, limit, from_local, to_local, forwarded) in cases {
        let mut rig = Rig::new(0, Preset::Lru);
        let (producer, consumer) = (rig.producer("/", to_local), rig.face(from_local));
        rig.send(consumer, &limited(uri, limit));
        let onward = rig
            .received(producer)
            .pop()
            .map(|wire| Interest::parse(wire).unwrap());
        let expected = forwarded.then(|| (Some(limit - 1), true));
        assert_eq!(
            onward.map(|onward| (onward.hop_limit, onward.nonce.is_some())),
            expected,
            "{uri} {limit}"
        );
    }
}

#[test]
fn a_missing_nonce_is_added_in_its_place_whatever_follows_the_name() {
    for kind in [12, 18, 30, 33, 34, 36, 44, 46, 200] {
        let wire = Encoder::default().put(NAME, name("/a").bytes());
        let interest = Interest::parse(wire.put(kind, &[9]).wrap(INTEREST)).unwrap();
        let onward = Interest::parse(interest.onward([1, 2, 3, 4]));
        assert_eq!(onward.unwrap().nonce, Some([1, 2, 3, 4]), "{kind}");
    }
}

#[test]
fn the_tables_are_bounded_and_one_face_cannot_fill_the_pending_one() {
    let (mut rig, [producer, greedy, other]) = Rig::usual();
    let long = |number| interest(&format!("/{number}/{}", "x".repeat(8000)), &[], 1);
    let taken = (0..1000).find(|&number| {
        rig.send(greedy, &long(number));
        rig.received(greedy) == [wrapped(&long(number), None, Some(CONGESTION))]
    });
    assert!(taken.is_some_and(|taken| taken > 400));
    rig.received(producer);
    rig.send(other, &long(2000));
    rig.pass(4000);
    rig.forwarder.sweep(rig.now);
    rig.send(greedy, &long(2001));
    rig.expect(producer, &[&long(2000), &long(2001)]);

    let added = (0..).take_while(|number| {
        rig.forwarder
            .routes
            .add(&name(&format!("/{number}")), Route::default())
    });
    assert_eq!(added.count(), MOST_ROUTES - 1);
}

#[test]
fn the_naming_convention_gives_positions() {
    let place = |uri| {
        name(uri)
            .segment()
            .map(|segment| (segment.kbps(), segment.index(), name(uri).part()))
    };
    assert_eq!(place("/tv/news/2500kbps/seq=41/seg=7"), Some((2500, 41, 7)));
    assert_eq!(
        place("/tv/news/800kbps/seq=41/v=9/seg=0"),
        Some((800, 41, 0))
    );
    assert_eq!(
        [
            place("/tv/news/720p/seq=41/seg=7"),
            place("/tv/news/800kbps/seq=41")
        ],
        [None, None]
    );
    let video = |uri| name(uri).segment().unwrap().video();
    assert_eq!(
        video("/tv/news/1kbps/seq=1/seg=1"),
        video("/tv/news/2kbps/seq=2/v=2/seg=2")
    );
    assert_ne!(
        video("/tv/news/1kbps/seq=1/seg=1"),
        video("/tv/sport/1kbps/seq=1/seg=1")
    );
}

#[test]
fn data_with_an_applications_meta_info_is_forwarded_and_stays_fresh() {
    for kind in [128, 129, 251, 1001] {
        let (mut rig, [producer, consumer, other]) = Rig::usual();
        let meta = Encoder::default().integer(25, 1000).put(kind, b"x");
        let answer = (Encoder::default().put(NAME, &Encoder::default().put(8, b"a").0))
            .put(20, &meta.0)
            .put(22, &Encoder::default().integer(27, 0).0)
            .put(23, &[0; 32])
            .wrap(6);
        rig.send(consumer, &interest("/a", &[], 1));
        rig.send(producer, &answer);
        rig.expect(consumer, &[&answer]);
        rig.send(other, &interest("/a", &[MUST_BE_FRESH], 2));
        rig.expect(other, &[&answer]);
    }
}

#[test]
fn an_interest_goes_on_only_if_its_name_has_the_one_digest_of_its_parameters() {
    let parameters = Encoder::default().put(36, b"mine").0;
    let signed = [&parameters[..], &Encoder::default().put(44, b"").0].concat();
    let (right, other) = (digest(&parameters), digest(b"another's"));
    for (digests, tail, is_forwarded) in [
        (&[right][..], &parameters[..], true),
        (&[digest(&signed)], &signed, true),
        (&[], &parameters, false),
        (&[other], &parameters, false),
        (&[right], &signed, false),
        (&[right, right], &parameters, false),
        (&[right], &[], false),
        (&[], &signed[parameters.len()..], false),
    ] {
        let (mut rig, [producer, consumer, _]) = Rig::usual();
        let name = Encoder::default().put(8, b"a");
        let name = digests
            .iter()
            .fold(name, |name, digest| name.put(2, digest));
        let mut asked = Encoder::default().put(NAME, &name.0).put(NONCE, &[1; 4]);
        asked.0.extend(tail);
        let asked = asked.wrap(INTEREST);
        rig.send(consumer, &asked);
        assert_eq!(
            rig.received(producer),
            Vec::from_iter(is_forwarded.then_some(asked))
        );
    }
}
