//! Each proxy does the same on millpond as on moka, in no more lines.

use outside::origin::Origin;
use outside::proxies::*;

macro_rules! check {
    ($hls:ident, $slices:ident, $plain:ident) => {
        let (origin, proxy) = (Origin::default(), $hls::Proxy::new(1 << 20));
        let serve = |url| proxy.serve(&origin, url);
        let (news, film) = ("/live/news/seg7.ts", "/vod/film/seg7.ts");
        let (first, second) = tokio::join!(serve(news), serve(news));
        assert_eq!(first, Ok((news.into(), "video/mp2t", true)));
        assert_eq!(second, Ok((news.into(), "video/mp2t", false)));
        let (first, second) = tokio::join!(serve("/broken.ts"), serve("/broken.ts"));
        assert_eq!((*first.unwrap_err(), *second.unwrap_err()), ("502", "502"));
        assert_eq!(origin.requests(), 2);
        for (url, is_kept) in [("/live/news/index.m3u8", false), (film, true)] {
            serve(url).await.unwrap();
            assert_eq!(serve(url).await.unwrap().2, !is_kept);
        }
        proxy.purge_stream_of(news);
        assert!(serve(news).await.unwrap().2 && !serve(film).await.unwrap().2);

        let (origin, proxy) = (Origin::default(), $slices::Proxy::new(1 << 20));
        for (url, at) in [("/a.mp4", 0), ("/a.mp4", 1), ("/b.mp4", 5), ("/a.mp4", 0)] {
            let slice = proxy.slice(&origin, url, at).await.unwrap();
            assert_eq!(slice, format!("{url}#{at}"));
        }
        proxy.forget("/a.mp4").await;
        assert_eq!((origin.requests(), proxy.sizes()), (3, vec![(5, 8)]));

        let proxy = $plain::Proxy::new(10);
        proxy.fetch_ahead("/0.ts", || "moof".into());
        proxy.fetch_ahead("/0.ts", || unreachable!());
        assert_eq!(
            (proxy.get("/0.ts"), proxy.get("/1.ts")),
            (Some("moof".into()), None)
        );
        (1..100).for_each(|n| proxy.fetch_ahead(&format!("/{n}.ts"), || "moof".into()));
        assert_eq!(proxy.segments(), 10);
    };
}

macro_rules! lines {
    ($name:literal, $cache:literal) => {
        (include_str!(concat!("../proxies/", $name, "_", $cache, ".rs")).lines()).count()
    };
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    check!(hls_moka, slices_moka, plain_moka);
    check!(hls_millpond, slices_millpond, plain_millpond);
    assert!(lines!("hls", "millpond") <= lines!("hls", "moka"));
    assert!(lines!("slices", "millpond") <= lines!("slices", "moka"));
    assert!(lines!("plain", "millpond") <= lines!("plain", "moka"));
    println!("three proxies do the same on both caches");
}
