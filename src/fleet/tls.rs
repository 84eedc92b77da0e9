//! How edges prove who they are: TLS 1.3 with raw public keys (RFC 7250), which Redis lists.

use std::sync::Arc;

use ring::rand::SystemRandom;
use ring::signature::Ed25519KeyPair;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{AlwaysResolvesClientRawPublicKeys, Resumption};
use rustls::crypto::{CryptoProvider, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::server::AlwaysResolvesServerRawPublicKeys;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::CertifiedKey;
use rustls::version::TLS13;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, ServerConfig,
    SignatureScheme,
};

#[allow(deprecated, reason = "ring builds with a C compiler alone")]
pub(super) fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// The form in which a member's record has its public key.
pub(super) fn published(key: &[u8]) -> String {
    key.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// An edge's key pair. It is new at each start, and its private half never leaves the process.
pub(super) struct Identity {
    provider: Arc<CryptoProvider>,
    key: Arc<CertifiedKey>,
    pub(super) public_key: String,
}

impl Identity {
    pub(super) fn new() -> Result<Self, Error> {
        let provider = Arc::new(provider());
        let pair = Ed25519KeyPair::generate_pkcs8(&SystemRandom::new());
        let pair = pair.map_err(|_| Error::FailedToGetRandomBytes)?;
        let private = PrivatePkcs8KeyDer::from(pair.as_ref().to_vec());
        let signer = provider.key_provider.load_private_key(private.into())?;
        let public = signer
            .public_key()
            .ok_or(Error::NoCertificatesPresented)?
            .to_vec();
        Ok(Self {
            provider,
            public_key: published(&public),
            key: Arc::new(CertifiedKey::new(vec![public.into()], signer)),
        })
    }

    /// Completes a handshake only with the holder of `public_key`.
    pub(super) fn client(&self, public_key: &str) -> Result<ClientConfig, Error> {
        let mut config = ClientConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(self.verifier(public_key))
            .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(
                self.key.clone(),
            )));
        config.resumption = Resumption::disabled();
        Ok(config)
    }

    /// Has each client prove that it holds its key. Whether that is a member's is for each request
    /// to check, since members come and go while connections last.
    pub(super) fn server(&self) -> Result<ServerConfig, Error> {
        let mut config = ServerConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(self.verifier(""))
            .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(
                self.key.clone(),
            )));
        config.send_tls13_tickets = 0;
        Ok(config)
    }

    fn verifier(&self, server_key: &str) -> Arc<Verifier> {
        Arc::new(Verifier {
            provider: self.provider.clone(),
            server_key: server_key.into(),
        })
    }
}

#[derive(Debug)]
struct Verifier {
    provider: Arc<CryptoProvider>,
    server_key: String,
}

/// The methods that the two verifier traits have in common.
macro_rules! raw_key_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(CertificateError::BadSignature.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            key: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let algorithms = &self.provider.signature_verification_algorithms;
            verify_tls13_signature_with_raw_key(message, &key[..].into(), signature, algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        key: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        (published(key) == self.server_key)
            .then(ServerCertVerified::assertion)
            .ok_or(CertificateError::ApplicationVerificationFailure.into())
    }

    raw_key_signatures!();
}

impl ClientCertVerifier for Verifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        Ok(ClientCertVerified::assertion())
    }

    raw_key_signatures!();
}

#[cfg(test)]
mod tests {
    use tokio_rustls::{TlsAcceptor, TlsConnector};

    use super::*;

    /// The key that the server saw, if both sides completed the handshake.
    async fn shake(client: &Identity, expected: &Identity, server: &Identity) -> Option<String> {
        let (near, far) = tokio::io::duplex(1 << 16);
        let connector = TlsConnector::from(Arc::new(client.client(&expected.public_key).unwrap()));
        let acceptor = TlsAcceptor::from(Arc::new(server.server().unwrap()));
        let name = "edge".try_into().unwrap();
        let (near, far) = tokio::join!(connector.connect(name, near), acceptor.accept(far));
        near.ok()?;
        Some(published(&far.ok()?.get_ref().1.peer_certificates()?[0]))
    }

    #[tokio::test]
    async fn knowing_a_published_key_is_not_enough_to_pass_for_its_edge() {
        let [a, b, mut impostor] = [(); 3].map(|()| Identity::new().unwrap());
        assert_eq!(shake(&a, &b, &b).await, Some(a.public_key.clone()));
        assert_eq!(shake(&a, &b, &impostor).await, None);
        impostor.key = CertifiedKey::new(b.key.cert.clone(), impostor.key.key.clone()).into();
        assert_eq!(shake(&a, &b, &impostor).await, None);
        assert_eq!(shake(&impostor, &a, &a).await, None);
    }
}
