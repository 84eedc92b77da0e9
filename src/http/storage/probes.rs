//! Lets the first range of a file find out how the origin answers ranges, before others ask.
//!
//! Without it, an origin that ignores `Range` would send the whole file to each.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::http::rules::range::ByteRange;

#[derive(Default)]
pub(in crate::http) struct Probes(Mutex<HashMap<Arc<str>, UnderWay>>);

/// The slice that is asked for, and a channel that closes when its head has come.
type UnderWay = (ByteRange, watch::Receiver<()>);

/// Keeps the requests for other slices of its URL waiting until it is dropped.
pub(in crate::http) struct Probe<'a> {
    probes: &'a Probes,
    url: &'a Arc<str>,
    _open: watch::Sender<()>,
}

impl Probes {
    /// Makes this request the probe of `url`, or else waits for the one that is.
    pub(in crate::http) async fn join<'a>(
        &'a self,
        url: &'a Arc<str>,
        slice: ByteRange,
    ) -> Option<Probe<'a>> {
        let (theirs, mut open) = {
            let mut all = self.0.lock();
            let Some(under_way) = all.get(url) else {
                let (_open, closed) = watch::channel(());
                all.insert(url.clone(), (slice, closed));
                return Some(Probe {
                    probes: self,
                    url,
                    _open,
                });
            };
            under_way.clone()
        };
        // A request for the same slice shares the probe's answer.
        if theirs != slice {
            open.changed().await.ok();
        }
        None
    }
}

impl Drop for Probe<'_> {
    fn drop(&mut self) {
        self.probes.0.lock().remove(self.url);
    }
}
