//! The whole path of a request from which a router has stripped the prefix that it is mounted at.

use std::borrow::Cow;
use std::sync::Arc;

use axum::extract::{NestedPath, OriginalUri};
use http::Uri;
use http::request::Parts;

/// The whole path of a request that no router has seen.
#[derive(Clone, Debug)]
struct WholePath(Arc<str>);

pub(super) fn whole_path(parts: &Parts) -> Cow<'_, str> {
    let (path, extensions) = (parts.uri.path(), &parts.extensions);
    if let Some(WholePath(whole)) = extensions.get() {
        return Cow::Borrowed(whole);
    }
    // Outside `nest`, a path that differs from the original was rewritten by the host on purpose.
    let Some((nest, OriginalUri(original))) = extensions.get::<NestedPath>().zip(extensions.get())
    else {
        return path.into();
    };
    let original = original.path();
    let steps = nest.as_str().trim_end_matches('/').matches('/').count();
    match original.match_indices('/').nth(steps) {
        Some((end, _)) if !original[end..].ends_with(path) => {
            (original[..end].to_owned() + path).into()
        }
        None if path != "/" => (original.to_owned() + path).into(),
        _ => original.into(),
    }
}

/// Gives a request that the cache makes itself the `whole` path that a viewer's would have.
pub(crate) fn attach(parts: &mut Parts, whole: &str) {
    if whole == parts.uri.path() {
        return;
    }
    let query = parts.uri.query().map(|query| format!("?{query}"));
    if let Ok(original) = Uri::try_from(format!("{whole}{}", query.unwrap_or_default())) {
        parts.extensions.insert(OriginalUri(original));
    }
    parts.extensions.insert(WholePath(whole.into()));
}
