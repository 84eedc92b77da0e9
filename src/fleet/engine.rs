//! Where a fleet keeps its state, and under which keys.

use std::fmt;
use std::time::Duration;

use redis::{Client, RedisResult, TlsCertificates};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use url::Url;

use super::error::FleetError;
use super::seeds::{self, Seeds};
use super::tls;
use crate::input::text;

const MAX_NAME_BYTES: usize = 64;
const MIN_TIMEOUT: Duration = Duration::from_millis(10);
const MAX_TIMEOUT: Duration = Duration::from_secs(60);
/// How many keys the claims of a fleet are spread over.
const CLAIM_KEYS: u128 = 8192;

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
    pub(super) seeds: Seeds,
    name: String,
    roots: Option<Vec<u8>>,
    pub(super) timeout: Duration,
}

impl Engine {
    /// Reads `redis://[USER:PASSWORD@]HOST[:PORT][/DB]`, or `rediss://` for TLS. `valkey://` and
    /// `valkeys://` mean the same.
    ///
    /// The server may be a master, a replica, a Sentinel or any node of a cluster. Name several, as
    /// in `redis://a:7000,b:7000`, to be able to start while one is down. Where Sentinels watch more
    /// than one master, write `redis+sentinel://HOST[:PORT]/MASTER[/DB]`.
    pub fn new(url: &str) -> Result<Self, FleetError> {
        Ok(Self {
            seeds: Seeds::read(url)?,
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
        for url in &mut self.seeds.urls {
            // It fails only for a URL with no host.
            (url.set_password(Some(&password.replace('%', "%25")))).ok();
        }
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

    /// How long connecting may take, and so may a command that carries a report or a plan.
    pub(super) fn patience(&self) -> Duration {
        5 * self.timeout
    }

    /// A key of the fleet's state. The braces put them all on one node of a cluster.
    pub(super) fn key(&self, what: &str) -> String {
        format!("millpond:v1:{{{}}}:{what}", self.name)
    }

    /// The key that has the claim of `object`, and its name there. These keys spread over all nodes
    /// of a cluster.
    pub(super) fn claim_place(&self, object: u128) -> (String, String) {
        let key = format!(
            "millpond:v1:{}:claims:{:04x}",
            self.name,
            object % CLAIM_KEYS
        );
        (key, format!("{:016x}", object >> 64))
    }

    pub(super) fn addresses(&self) -> Vec<String> {
        self.seeds.urls.iter().map(seeds::address).collect()
    }

    /// What Redis said, without the password. It repeats the arguments of a command that it lacks.
    pub(super) fn redact(&self, text: &str) -> String {
        let text = text.split(", with args").next().unwrap_or(text).to_owned();
        let clients = self
            .seeds
            .urls
            .iter()
            .filter_map(|url| self.client(url).ok());
        clients.fold(text, |text, client| {
            match client.get_connection_info().redis_settings().password() {
                Some(password) if !password.is_empty() => text.replace(password, "…"),
                _ => text,
            }
        })
    }

    pub(super) fn certificates(&self) -> Option<TlsCertificates> {
        self.roots.clone().map(|roots| TlsCertificates {
            client_tls: None,
            root_cert: Some(roots),
        })
    }

    pub(super) fn check(&self) -> Result<(), FleetError> {
        check_name("a fleet", &self.name, b"._-")?;
        let refuse = |cause: &str| Err(FleetError::Setting(cause.into()));
        if !(MIN_TIMEOUT..=MAX_TIMEOUT).contains(&self.timeout) {
            return refuse("the fleet's time-out must be from 0.01 to 60 seconds");
        }
        for url in &self.seeds.urls {
            let has_tls = matches!(url.scheme(), "rediss" | "valkeys");
            if has_tls {
                // The redis crate takes the process's provider, and panics if it has to choose.
                tls::provider().install_default().ok();
            }
            match &self.roots {
                Some(_) if !has_tls => return refuse("certificates need a URL with rediss://"),
                Some(pem) if !CertificateDer::pem_slice_iter(pem).any(|found| found.is_ok()) => {
                    return refuse("the fleet's certificates hold no PEM certificate");
                }
                _ => self
                    .client(url)
                    .map_err(|error| FleetError::Setting(error.to_string()))?,
            };
        }
        Ok(())
    }

    /// A client that has not connected yet.
    pub(super) fn client(&self, url: &Url) -> RedisResult<Client> {
        match self.certificates() {
            Some(certificates) => Client::build_with_tls(url.as_str(), certificates),
            None => Client::open(url.as_str()),
        }
    }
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
        write!(f, "{} at {}", self.name, self.addresses().join(","))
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
                engine.check().unwrap_err().to_string().contains(cause),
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
        let client = engine.client(&engine.seeds.urls[0]).unwrap();
        assert_eq!(
            client.get_connection_info().redis_settings().password(),
            Some("p%41@:/ #")
        );
        assert_eq!(format!("{engine:?}"), "Engine(default at a:6379)");
    }
}
