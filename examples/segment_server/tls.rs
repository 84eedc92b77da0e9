//! TLS settings, towards the origin and towards viewers.

use std::path::Path;
use std::sync::Arc;

use hyper_rustls::ConfigBuilderExt;
use parking_lot::RwLock;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{
    ClientConfig, ConfigBuilder, RootCertStore, ServerConfig, WantsVerifier,
};

use crate::BoxError;

/// Trusts the certificates in `roots`, or else the system's.
pub(crate) fn client(roots: Option<&Path>) -> Result<ClientConfig, BoxError> {
    let builder = client_builder()?;
    let Some(path) = roots else {
        let builder = (builder.with_native_roots())
            .map_err(|error| format!("{error}; name the origin's certificate with --origin-ca"))?;
        return Ok(builder.with_no_client_auth());
    };
    let mut store = RootCertStore::empty();
    for certificate in certificates(path)? {
        store
            .add(certificate)
            .map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(builder.with_root_certificates(store).with_no_client_auth())
}

/// Trusts nobody, for an origin without TLS on a machine that may have no certificates.
pub(crate) fn unused_client() -> Result<ClientConfig, BoxError> {
    let builder = client_builder()?.with_root_certificates(RootCertStore::empty());
    Ok(builder.with_no_client_auth())
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
)]
fn provider() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

fn client_builder() -> Result<ConfigBuilder<ClientConfig, WantsVerifier>, BoxError> {
    Ok(ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?)
}

/// The server's certificate, which can be replaced while it serves.
#[derive(Clone)]
pub(crate) struct Acceptor(Arc<RwLock<TlsAcceptor>>);

impl Acceptor {
    pub(crate) fn load(chain: &Path, key: &Path) -> Result<Self, BoxError> {
        Ok(Self(Arc::new(RwLock::new(acceptor(chain, key)?))))
    }

    /// Keeps the certificate that it has if the files cannot be used.
    pub(crate) fn reload(&self, chain: &Path, key: &Path) -> Result<(), BoxError> {
        let acceptor = acceptor(chain, key)?;
        *self.0.write() = acceptor;
        Ok(())
    }

    pub(crate) fn current(&self) -> TlsAcceptor {
        self.0.read().clone()
    }
}

fn acceptor(chain: &Path, key: &Path) -> Result<TlsAcceptor, BoxError> {
    let secret = PrivateKeyDer::from_pem_file(key)
        .map_err(|error| format!("cannot read a private key from {}: {error}", key.display()))?;
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(certificates(chain)?, secret)
        .map_err(|error| {
            format!(
                "cannot use {} with {}: {error}",
                chain.display(),
                key.display()
            )
        })?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => {
            Err(format!("{} holds no PEM certificate", path.display()))
        }
        found => found.map_err(|error| format!("cannot read {}: {error}", path.display())),
    }
}
