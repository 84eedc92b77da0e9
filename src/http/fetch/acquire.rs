//! Carries out what a look-up decides.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::exchange::Exchange;
use super::gateway::Gateway;
use super::pump;
use crate::http::lookup::{Decision, Want};
use crate::http::object::{Failure, Object};
use crate::http::read::CacheRequest;

/// How long a viewer waits to see whether an origin that has just failed is well again.
const RETRY_PATIENCE: Duration = Duration::from_millis(100);

pub(in crate::http) async fn acquire(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    want: Want,
) -> Result<Object, Failure> {
    let patience = gateway.settings.origin_timeout;
    match gateway.lookup(request).decide(&want, patience).await {
        Decision::Serve(object) => Ok(object),
        Decision::Refresh(stale, slot, fill) => {
            if let Ok(refresh) = Exchange::new(gateway, request, want, slot, Some(fill)) {
                drop(refresh.run());
            }
            Ok(stale)
        }
        Decision::Retry(stale, slot, fill) => {
            let Ok(retry) = Exchange::new(gateway, request, want, slot, Some(fill)) else {
                return Ok(stale);
            };
            (timeout(RETRY_PATIENCE, retry.run()).await).unwrap_or(Ok(stale))
        }
        Decision::Promote(item, fill) => Ok(pump::promote(gateway, request, item, fill).await),
        Decision::Fetch(slot, fill) => {
            Exchange::new(gateway, request, want, slot, fill)?
                .run()
                .await
        }
    }
}
