//! Where a fleet keeps its state, and under which keys.

use std::fmt;
use std::time::Duration;

use redis::{Client, IntoConnectionInfo, TlsCertificates};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use url::Url;

use super::FleetError;
use crate::text;

const MAX_NAME_BYTES: usize = 64;
const MIN_TIMEOUT: Duration = Duration::from_millis(10);
const MAX_TIMEOUT: Duration = Duration::from_secs(60);

/// The Redis or Valkey that a fleet runs on, and the fleet's name there.
///
/// ```
/// use millpond::fleet::Engine;
///
/// let engine = Engine::new("rediss://edge:secret@redis.internal:6380")?.fleet_name("europe");
/// assert_eq!(engine.to_string(), "europe at redis.internal:6380");
/// # Ok::<(), millpond::fleet::FleetError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Engine {
    url: Url,
    name: String,
    roots: Option<Vec<u8>>,
    pub(super) timeout: Duration,
}

impl Engine {
    /// Reads `redis://[USER:PASSWORD@]HOST[:PORT][/DB]`, or `rediss://` for TLS. `valkey://` and
    /// `valkeys://` mean the same. For a cluster, name any one node.
    pub fn new(url: &str) -> Result<Self, FleetError> {
        let refuse = |cause: &dyn fmt::Display| {
            FleetError::Setting(format!(
                "the fleet's URL cannot be used: {cause}; write it as redis://HOST:PORT, or rediss:// for TLS"
            ))
        };
        let url = Url::parse(url.trim()).map_err(|error| refuse(&error))?;
        if !["redis", "rediss", "valkey", "valkeys"].contains(&url.scheme()) || !url.has_host() {
            return Err(refuse(&"it has another scheme, or no host"));
        }
        (url.as_str().into_connection_info()).map_err(|error| refuse(&error))?;
        Ok(Self {
            url,
            name: "default".into(),
            roots: None,
            timeout: Duration::from_secs(1),
        })
    }

    /// Keeps this fleet apart from others on the same Redis. Default: `default`.
    ///
    /// It is up to 64 letters, digits, dots, hyphens and underscores.
    pub fn fleet_name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Takes the place of the password in the URL.
    pub fn password(mut self, password: &str) -> Self {
        // It fails only for a URL with no host.
        (self.url.set_password(Some(&password.replace('%', "%25")))).ok();
        self
    }

    /// Trusts these PEM certificates for TLS, in place of the system's. They may be in UTF-8 or
    /// UTF-16, with or without a byte order mark.
    pub fn root_certificates(mut self, pem: impl AsRef<[u8]>) -> Self {
        self.roots = Some(text::decode(pem.as_ref()).into_owned().into_bytes());
        self
    }

    /// How long Redis or a neighbour may stay silent, from 10 ms to a minute. Default: 1 second.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// How long a member or a planner outlives its last sign of life.
    pub(super) fn lease(&self) -> Duration {
        Duration::from_secs(2) + 3 * self.timeout
    }

    /// A key of the fleet's state. The braces put them all on one node of a cluster.
    pub(super) fn key(&self, what: &str) -> String {
        format!("millpond:v1:{{{}}}:{what}", self.name)
    }

    /// The key of one claim. Claims spread over all nodes of a cluster.
    pub(super) fn claim_key(&self, object: u128) -> String {
        format!("millpond:v1:{}:claim:{object:032x}", self.name)
    }

    pub(super) fn address(&self) -> String {
        let host = self.url.host_str().unwrap_or_default();
        format!("{host}:{}", self.url.port().unwrap_or(6379))
    }

    pub(super) fn certificates(&self) -> Option<TlsCertificates> {
        self.roots.clone().map(|roots| TlsCertificates {
            client_tls: None,
            root_cert: Some(roots),
        })
    }

    /// Checks every setting, and makes a client that has not connected yet.
    pub(super) fn client(&self) -> Result<Client, FleetError> {
        check_name("a fleet", &self.name, b"._-")?;
        let refuse = |cause: &str| Err(FleetError::Setting(cause.into()));
        if !(MIN_TIMEOUT..=MAX_TIMEOUT).contains(&self.timeout) {
            return refuse("the fleet's time-out must be from 0.01 to 60 seconds");
        }
        let has_tls = matches!(self.url.scheme(), "rediss" | "valkeys");
        if has_tls {
            ensure_provider();
        }
        let client = match self.roots.as_ref().zip(self.certificates()) {
            Some(_) if !has_tls => return refuse("certificates need a URL with rediss://"),
            Some((pem, _)) if !CertificateDer::pem_slice_iter(pem).any(|found| found.is_ok()) => {
                return refuse("the fleet's certificates hold no PEM certificate");
            }
            Some((_, certificates)) => Client::build_with_tls(self.url.as_str(), certificates),
            None => Client::open(self.url.as_str()),
        };
        client.map_err(|error| FleetError::Setting(error.to_string()))
    }
}

/// The redis crate takes the process's provider, and panics if several are built in and none is set.
#[allow(deprecated, reason = "ring builds with a C compiler alone")]
fn ensure_provider() {
    rustls::crypto::ring::default_provider()
        .install_default()
        .ok();
}

pub(super) fn check_name(of: &str, name: &str, signs: &[u8]) -> Result<(), FleetError> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || signs.contains(&byte);
    if (1..=MAX_NAME_BYTES).contains(&name.len()) && name.bytes().all(is_allowed) {
        return Ok(());
    }
    Err(FleetError::Setting(format!(
        "{name:?} cannot name {of}: use up to {MAX_NAME_BYTES} letters, digits and any of {}",
        signs.escape_ascii()
    )))
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.name, self.address())
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Engine({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bad_settings_are_refused_without_showing_the_password() {
        for url in [
            "",
            "localhost:6379",
            "http://:hush@a",
            "redis://:hush@a:99999",
            "redis://:hush@a/x",
        ] {
            let error = Engine::new(url).unwrap_err().to_string();
            assert!(
                error.contains("redis://HOST:PORT") && !error.contains("hush"),
                "{error}"
            );
        }
        let engine = |url| Engine::new(url).unwrap();
        for (engine, cause) in [
            (engine("redis://a").fleet_name("a}b"), "cannot name a fleet"),
            (engine("redis://a").timeout(Duration::ZERO), "time-out"),
            (engine("redis://a").root_certificates("x"), "rediss://"),
            (engine("rediss://a").root_certificates("x"), "no PEM"),
        ] {
            assert!(
                engine.client().unwrap_err().to_string().contains(cause),
                "{cause}"
            );
        }
    }

    #[test]
    fn certificates_may_be_saved_in_utf16() {
        let pem = "-----BEGIN CERTIFICATE-----\r\nAAAA\r\n-----END CERTIFICATE-----\r\n";
        let units = "\u{feff}".encode_utf16().chain(pem.encode_utf16());
        let saved: Vec<u8> = units.flat_map(u16::to_le_bytes).collect();
        let engine = Engine::new("rediss://a").unwrap().root_certificates(saved);
        assert_eq!(engine.roots.unwrap(), pem.as_bytes());
    }

    #[test]
    fn a_password_reaches_redis_as_it_was_given() {
        let engine = Engine::new("valkey://a").unwrap().password("p%41@:/ #");
        let client = engine.client().unwrap();
        assert_eq!(
            client.get_connection_info().redis_settings().password(),
            Some("p%41@:/ #")
        );
        assert_eq!(format!("{engine:?}"), "Engine(default at a:6379)");
    }
}
