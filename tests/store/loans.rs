//! Hits that only borrow the bytes.

use std::sync::Arc;

use millpond::{Bytes, Cache};

use crate::{key, lru, value};

struct Owner(Arc<[u8]>);

impl AsRef<[u8]> for Owner {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

#[test]
fn a_borrowed_value_outlives_its_entry_and_no_longer() {
    let ways: [fn(&Cache); 5] = [
        |cache| drop(cache.remove(&key(0))),
        |cache| cache.insert(key(0), value(4)).unwrap(),
        |cache| cache.insert(key(1), value(4)).unwrap(),
        |cache| cache.clear(),
        |cache| cache.resize(0),
    ];
    for leave in ways {
        let (cache, memory) = (lru(4).build().unwrap(), Arc::<[u8]>::from(*b"moof"));
        (cache.insert(key(0), Bytes::from_owner(Owner(memory.clone())))).unwrap();
        let read = cache.with_bytes(&key(0), |bytes| {
            // On another thread too, which would never end if a borrower held writers up.
            std::thread::scope(|scope| drop(scope.spawn(|| leave(&cache))));
            cache.stats();
            (bytes.to_vec(), Arc::strong_count(&memory))
        });
        assert_eq!(read, Some((b"moof".to_vec(), 2)));
        assert_eq!((cache.stats().hits, Arc::strong_count(&memory)), (1, 1));
    }
}

#[test]
fn borrowers_nest_and_may_panic() {
    let cache = lru(100).build().unwrap();
    (0..3).for_each(|len| cache.insert(key(len), value(len)).unwrap());
    let panicked = std::panic::catch_unwind(|| {
        cache.with_bytes(&key(1), |_| std::panic::resume_unwind(Box::new(())))
    });
    assert!(panicked.is_err());
    let lens = cache.with_bytes(&key(2), |outer| {
        let inner = [0, 1, 3].map(|index| cache.with_bytes(&key(index), <[u8]>::len));
        cache.clear();
        (outer.to_vec(), inner)
    });
    assert_eq!(lens, Some((vec![7, 7], [Some(0), Some(1), None])));
    assert_eq!((cache.stats().hits, cache.stats().misses), (4, 1));
}
