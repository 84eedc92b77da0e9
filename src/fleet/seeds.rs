//! The servers that a fleet's URL names.

use std::fmt;

use redis::IntoConnectionInfo;
use url::Url;

use super::error::FleetError;

const SCHEMES: [&str; 4] = ["redis", "rediss", "valkey", "valkeys"];
const SENTINEL_PORT: u16 = 26379;

/// One or more, each as a URL of its own.
#[derive(Clone)]
pub(super) struct Seeds {
    pub(super) urls: Vec<Url>,
    /// What Sentinels call the master, if the URL says.
    pub(super) master: Option<String>,
}

impl Seeds {
    pub(super) fn read(text: &str) -> Result<Self, FleetError> {
        let mut seeds = Self {
            urls: Vec::new(),
            master: None,
        };
        // A comma may also be part of a password, or stand between the hosts of one URL.
        let commas = (text.match_indices(',')).filter(|(at, _)| parts(&text[at + 1..]).is_some());
        let mut start = 0;
        for end in commas.map(|(at, _)| at).chain([text.len()]) {
            seeds.add(text[start..end].trim())?;
            start = end + 1;
        }
        Ok(seeds)
    }

    fn add(&mut self, text: &str) -> Result<(), FleetError> {
        let (scheme, is_sentinel, rest) =
            parts(text).ok_or_else(|| refuse(&"it has another scheme, or none"))?;
        let (authority, mut tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        if is_sentinel && let Some(path) = tail.strip_prefix('/') {
            let name;
            (name, tail) = path.split_at(path.find(['/', '?', '#']).unwrap_or(path.len()));
            self.master = Some(name.to_owned()).filter(|name| !name.is_empty());
        }
        for host in hosts.split(',').map(str::trim) {
            let mut url = Url::parse(&format!("{scheme}://{user}{host}{tail}"))
                .map_err(|error| refuse(&error))?;
            if !url.has_host() {
                return Err(refuse(&"it has no host"));
            }
            if is_sentinel && url.port().is_none() {
                url.set_port(Some(SENTINEL_PORT)).ok();
            }
            (url.as_str().into_connection_info()).map_err(|error| refuse(&error))?;
            self.urls.push(url);
        }
        Ok(())
    }
}

/// The host and port of a server.
pub(super) fn address(url: &Url) -> String {
    let host = url.host_str().unwrap_or_default();
    format!("{host}:{}", url.port().unwrap_or(6379))
}

/// The scheme that `text` starts with, whether it names Sentinels, and what follows it.
fn parts(text: &str) -> Option<(&'static str, bool, &str)> {
    let (written, rest) = text.trim_start().split_once("://")?;
    let written = written.to_ascii_lowercase();
    let plain = written.strip_suffix("+sentinel");
    let scheme = SCHEMES
        .into_iter()
        .find(|&it| it == plain.unwrap_or(&written))?;
    Some((scheme, plain.is_some(), rest))
}

fn refuse(cause: &dyn fmt::Display) -> FleetError {
    FleetError::Setting(format!(
        "the fleet's URL cannot be used: {cause}; write it as redis://HOST:PORT, or rediss:// for TLS"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_servers_are_listed_as_hosts_or_as_urls() {
        for (text, urls, master) in [
            (
                "REDIS://:a,b@x:1,y/2",
                "redis://:a,b@x:1/2 redis://:a,b@y/2",
                None,
            ),
            (
                "redis://x:1, rediss://[::1]:2",
                "redis://x:1 rediss://[::1]:2",
                None,
            ),
            (
                "valkey+sentinel://x,y:7/main/3",
                "valkey://x:26379/3 valkey://y:7/3",
                Some("main"),
            ),
        ] {
            let seeds = Seeds::read(text).unwrap();
            let found: Vec<_> = seeds.urls.iter().map(Url::as_str).collect();
            assert_eq!((&*found.join(" "), seeds.master.as_deref()), (urls, master));
        }
        assert!(Seeds::read("redis://x,").is_err());
    }
}
