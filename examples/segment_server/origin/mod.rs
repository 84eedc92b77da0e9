//! Where misses go: another server, a folder or the built-in clip.

mod connections;
mod files;
mod remote;

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::{Request, Response, StatusCode, header};
use millpond::http::Body;
use tower_service::Service;

use self::files::Files;
pub(crate) use self::remote::OriginHost;
use self::remote::Remote;
use crate::BoxError;
use crate::options::Options;

/// The one origin. Nothing that a viewer sends can change where it points.
#[derive(Clone)]
pub(crate) struct Origin(Arc<Kind>);

enum Kind {
    Remote(Box<Remote>),
    Files(Files),
}

impl Origin {
    pub(crate) fn new(options: &Options) -> Result<Self, BoxError> {
        Ok(Self(Arc::new(match (&options.origin, &options.dir) {
            (Some(url), _) => {
                let (host, roots) = (options.origin_host.clone(), options.origin_ca.clone());
                Kind::Remote(Box::new(Remote::new(url, host, roots)?))
            }
            _ if options.origin_host != OriginHost::Origin => Err("--origin-host needs --origin")?,
            (None, Some(dir)) => Kind::Files(Files::folder(dir)?),
            (None, None) => Kind::Files(Files::Clip),
        })))
    }

    /// Reads the certificates to trust again.
    pub(crate) fn reload(&self) -> Result<(), BoxError> {
        match &*self.0 {
            Kind::Remote(remote) => remote.reload(),
            Kind::Files(_) => Ok(()),
        }
    }
}

impl Service<Request<Body>> for Origin {
    type Response = Response<Body>;
    type Error = BoxError;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, BoxError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let kind = self.0.clone();
        Box::pin(async move {
            match &*kind {
                Kind::Remote(remote) => remote.fetch(request).await,
                Kind::Files(files) => files.serve(request.into_parts().0).await,
            }
        })
    }
}

fn not_found() -> Result<Response<Body>, BoxError> {
    let response = Response::builder().status(StatusCode::NOT_FOUND);
    Ok(response
        .header(header::CONTENT_TYPE, "text/plain")
        .body("Not found.\n".into())?)
}

fn decoded(path: &str) -> Vec<u8> {
    percent_encoding::percent_decode_str(path).collect()
}
