//! The command line.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Parser;
use http::Uri;
use millpond::input::seconds;
use millpond::{ByteSize, Preset};

use crate::cors::Cors;
use crate::origin::OriginHost;

/// A caching server for HLS and DASH. With no arguments it serves a built-in clip.
// No `Debug`: the fleet's URL may hold a password.
#[derive(Parser)]
#[command(name = "segment_server", version)]
pub(crate) struct Options {
    /// The server to cache, such as https://origin.example/videos
    #[arg(long, value_name = "URL", value_parser = origin, conflicts_with = "dir")]
    pub(crate) origin: Option<Uri>,
    /// The Host that the origin is sent: origin, viewer or a name
    #[arg(long, value_name = "origin|viewer|NAME", value_parser = OriginHost::parse, default_value = "origin")]
    pub(crate) origin_host: OriginHost,
    /// A folder to serve in place of an origin
    #[arg(long, value_name = "PATH")]
    pub(crate) dir: Option<PathBuf>,
    /// Where viewers connect: HOST:PORT, or a port on loopback
    #[arg(long, value_name = "ADDR", value_parser = address, default_value = "127.0.0.1:8080")]
    pub(crate) listen: SocketAddr,
    /// Memory for the cache, such as 512MiB or 2g
    #[arg(long, value_name = "SIZE", default_value = "256MiB")]
    pub(crate) capacity: ByteSize,
    /// What to keep: playhead, steady, s3fifo, tinylfu, lru, lfu, stv or ripple
    #[arg(long, value_name = "NAME", default_value_t)]
    pub(crate) policy: Preset,

    /// A query parameter to leave out of the cache key; may be repeated
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Caching"
    )]
    pub(crate) ignore_param: Vec<String>,
    /// Share audio and video whatever cookies viewers send; no hit checks them. Keys and manifests stay private
    #[arg(long, help_heading = "Caching")]
    pub(crate) ignore_cookies: bool,
    /// Take no notice of viewers' Cache-Control and Pragma
    #[arg(long, help_heading = "Caching")]
    pub(crate) ignore_viewer_cache_control: bool,
    /// How long a live playlist or MPD stays fresh if the origin forbids or omits caching; 0 is off
    #[arg(long, value_name = "SECONDS", value_parser = seconds::any, default_value = "0", help_heading = "Caching")]
    pub(crate) playlist_lifetime: Duration,
    /// How long audio and video stay fresh if the origin gives no lifetime
    #[arg(long, value_name = "SECONDS", value_parser = seconds::any, default_value = "600", help_heading = "Caching")]
    pub(crate) media_lifetime: Duration,
    /// The most segments a second to fetch ahead for a plan
    #[arg(long, value_name = "N", default_value_t = 20, help_heading = "Caching")]
    pub(crate) fetch_ahead_rate: u32,
    /// How often --policy stv plans what to fetch ahead; about two segments is right
    #[arg(long, value_name = "SECONDS", value_parser = seconds::positive, default_value = "4", help_heading = "Caching")]
    pub(crate) plan_period: Duration,

    /// Append a line for each request to this file; - is standard output
    #[arg(long, value_name = "PATH", help_heading = "Serving")]
    pub(crate) access_log: Option<PathBuf>,
    /// The site whose pages may play from here, * or off [default: off with --origin, else *]
    #[arg(long, value_name = "SITE", value_parser = Cors::parse, help_heading = "Serving")]
    pub(crate) cors: Option<Cors>,
    /// Serve HTTPS with this certificate chain (PEM)
    #[arg(
        long,
        value_name = "PATH",
        requires = "tls_key",
        help_heading = "Serving"
    )]
    pub(crate) tls_cert: Option<PathBuf>,
    /// The private key of --tls-cert (PEM)
    #[arg(
        long,
        value_name = "PATH",
        requires = "tls_cert",
        help_heading = "Serving"
    )]
    pub(crate) tls_key: Option<PathBuf>,
    /// Trust these certificates (PEM) for the origin, in place of the system's
    #[arg(
        long,
        value_name = "PATH",
        requires = "origin",
        help_heading = "Serving"
    )]
    pub(crate) origin_ca: Option<PathBuf>,
    /// Worker threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Serving")]
    pub(crate) threads: Option<u16>,

    /// Viewers' connections at once; more get a 503
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000), help_heading = "Limits")]
    pub(crate) max_connections: u32,
    /// Close a connection on which nothing has moved for this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds::positive, default_value = "30", help_heading = "Limits")]
    pub(crate) idle_timeout: Duration,
    /// How long the origin may take to answer, and to send each further piece
    #[arg(long, value_name = "SECONDS", value_parser = seconds::positive, default_value = "30", help_heading = "Limits")]
    pub(crate) origin_timeout: Duration,
    /// How long responses under way get to finish after SIGINT or SIGTERM, and memory to be written to the disk
    #[arg(long, value_name = "SECONDS", value_parser = seconds::any, default_value = "30", help_heading = "Limits")]
    pub(crate) grace: Duration,

    #[command(flatten)]
    pub(crate) disk: crate::disk::Options,
    #[command(flatten)]
    pub(crate) chain: crate::policy::Options,
    #[command(flatten)]
    pub(crate) fleet: crate::fleet::Options,
    #[command(flatten)]
    pub(crate) admin: crate::admin::Options,
}

impl Options {
    /// Where misses go, in words.
    pub(crate) fn source(&self) -> String {
        match (&self.origin, &self.dir) {
            (Some(origin), _) => origin.to_string(),
            (_, Some(dir)) => dir.display().to_string(),
            _ => "the built-in clip".into(),
        }
    }

    /// Names what the origin serves, so that a fleet and a disk never mix up two.
    pub(crate) fn origin_label(&self) -> std::io::Result<String> {
        let label = match (&self.origin, &self.dir) {
            (Some(origin), _) => origin.to_string().trim_end_matches('/').to_owned(),
            (_, Some(dir)) => dir.canonicalize()?.display().to_string(),
            _ => "the built-in clip".into(),
        };
        // Under another name, the same server is another origin.
        Ok(match &self.origin_host {
            OriginHost::Origin => label,
            OriginHost::Viewer => label + " as the viewer's host",
            OriginHost::Name(name) => format!("{label} as {name}"),
        })
    }

    /// The certificate chain and its key.
    pub(crate) fn tls(&self) -> Option<(&Path, &Path)> {
        self.tls_cert.as_deref().zip(self.tls_key.as_deref())
    }
}

fn origin(text: &str) -> Result<Uri, String> {
    let uri: Uri = text
        .trim()
        .parse()
        .map_err(|error| format!("{error}; write it as http://HOST:PORT/PATH"))?;
    match (uri.scheme_str(), uri.authority()) {
        (Some("http" | "https"), Some(host)) if host.as_str().contains('@') => {
            Err("a user name or password in the URL is not supported".into())
        }
        (Some("http" | "https"), Some(host))
            if host.port().is_none() && host.as_str() != host.host() =>
        {
            Err("the port is not a number up to 65535".into())
        }
        (Some("http" | "https"), _) if uri.query().is_some() => Err("it must have no query".into()),
        (Some("http" | "https"), _) => Ok(uri),
        _ => Err("it must start with http:// or https://".into()),
    }
}

pub(crate) fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.trim_start_matches(':').parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found = text
        .to_socket_addrs()
        .map_err(|error| format!("{error}; write it as HOST:PORT"))?;
    (found.min_by_key(SocketAddr::is_ipv6)).ok_or_else(|| "that host has no address".into())
}
