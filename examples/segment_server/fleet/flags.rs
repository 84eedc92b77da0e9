//! How to reach the Redis that `--fleet` names.

use std::path::PathBuf;
use std::time::Duration;

use millpond::fleet::Engine;
use millpond::input::seconds;
use millpond::input::source::{Result, read_certificates};

const PASSWORD_VARIABLE: &str = "MILLPOND_FLEET_PASSWORD";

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
    pub(crate) fn engine(&self, url: &str) -> Result<Engine> {
        let mut engine =
            (Engine::new(url)?.fleet_name(&self.fleet_name)).timeout(self.fleet_timeout);
        if let Ok(password) = std::env::var(PASSWORD_VARIABLE) {
            engine = engine.password(&password);
        }
        if let Some(path) = &self.fleet_ca {
            engine = engine.root_certificates(read_certificates(path)?);
        }
        Ok(engine)
    }
}
