//! How to reach the Redis that `--fleet` names.

use std::error::Error;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use millpond::ByteSize;
use millpond::fleet::Engine;

use super::seconds;

const PASSWORD_VARIABLE: &str = "MILLPOND_FLEET_PASSWORD";
const MAX_CERTIFICATE_BYTES: u64 = 16 << 20;

#[derive(Debug, clap::Args)]
pub(crate) struct EngineFlags {
    /// Keeps this fleet apart from others on the same Redis
    #[arg(
        long,
        value_name = "NAME",
        default_value = "default",
        requires = "fleet"
    )]
    fleet_name: String,
    /// Trust these certificates (PEM) for Redis, in place of the system's
    #[arg(long, value_name = "PATH", requires = "fleet")]
    fleet_ca: Option<PathBuf>,
    /// How long Redis or an edge may stay silent
    #[arg(long, value_name = "SECONDS", value_parser = seconds::positive, default_value = "1", requires = "fleet")]
    pub(crate) fleet_timeout: Duration,
}

impl EngineFlags {
    pub(crate) fn engine(&self, url: &str) -> Result<Engine, Box<dyn Error + Send + Sync>> {
        let mut engine =
            (Engine::new(url)?.fleet_name(&self.fleet_name)).timeout(self.fleet_timeout);
        if let Ok(password) = std::env::var(PASSWORD_VARIABLE) {
            engine = engine.password(&password);
        }
        if let Some(path) = &self.fleet_ca {
            let unreadable = |error| format!("cannot read {}: {error}", path.display());
            engine = engine.root_certificates(read_certificates(path).map_err(unreadable)?);
        }
        Ok(engine)
    }
}

fn read_certificates(path: &Path) -> io::Result<Vec<u8>> {
    let mut pem = Vec::new();
    (File::open(path)?.take(MAX_CERTIFICATE_BYTES + 1)).read_to_end(&mut pem)?;
    if pem.len() as u64 > MAX_CERTIFICATE_BYTES {
        let limit = ByteSize(MAX_CERTIFICATE_BYTES);
        return Err(io::Error::other(format!(
            "it is larger than the limit of {limit}"
        )));
    }
    Ok(pem)
}
