//! Two viewers watch one video through a cache; the origin is asked once for each segment.

use millpond::{Bytes, Cache, Segment};

fn fetch_from_origin(segment: Segment) -> std::io::Result<Bytes> {
    println!("origin sends {segment}");
    Ok(vec![0; 1 << 20].into())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let cache: Cache = Cache::builder(256 << 20).build()?;

    for _viewer in 0..2 {
        for index in 0..3 {
            let segment = Segment::new(7, 2500, index);
            let bytes = cache.get_or_load(&segment, || fetch_from_origin(segment))?;
            assert_eq!(bytes.len(), 1 << 20);
        }
    }

    let stats = cache.stats();
    println!(
        "{} hits, {} misses, {} bytes in use",
        stats.hits, stats.misses, stats.bytes
    );
    println!("purged {} segments", cache.purge_video(7));
    Ok(())
}
