//! Who may use the admin address.
//!
//! With a token, whoever has it. Without one the address is loopback, which still leaves every web
//! page that the operator opens: those can send requests here, and can point a name of their own at
//! 127.0.0.1 to read the answers. Browsers say where a request comes from and which name it used.

use std::net::{IpAddr, SocketAddr};

use http::request::Parts;
use http::uri::Authority;
use http::{StatusCode, header};
use sha2::{Digest, Sha256};

use super::TOKEN_VARIABLE;
use super::reply::Refusal;

pub(super) struct Guard {
    /// Digests are compared, so that the time taken says nothing of the token.
    token: Option<[u8; 32]>,
}

impl Guard {
    pub(super) fn new(address: SocketAddr, token: Option<String>) -> Result<Self, String> {
        match token.as_deref().map(str::trim) {
            None if address.ip().to_canonical().is_loopback() => Ok(Self { token: None }),
            None => Err(format!(
                "--admin {address} is open to other machines: \
                 set {TOKEN_VARIABLE} or --admin-token, or use a loopback address"
            )),
            Some(token) if token.is_empty() || !token.bytes().all(|b| b.is_ascii_graphic()) => {
                Err("the admin token must be printable ASCII, without spaces, and not empty".into())
            }
            Some(token) => Ok(Self {
                token: Some(Sha256::digest(token).into()),
            }),
        }
    }

    pub(super) fn admit(&self, request: &Parts) -> Result<(), Refusal> {
        let field = |name: &str| (request.headers.get(name)).map(|v| v.to_str().unwrap_or(""));
        if let Some(token) = self.token {
            let given = field(header::AUTHORIZATION.as_str()).and_then(bearer);
            return match given.is_some_and(|given| Sha256::digest(given)[..] == token) {
                true => Ok(()),
                false => Err(Refusal::new(
                    StatusCode::UNAUTHORIZED,
                    "Send the admin token as `Authorization: Bearer TOKEN`.",
                )),
            };
        }
        let forbidden = |why| Err(Refusal::new(StatusCode::FORBIDDEN, why));
        let host = (request.uri.authority().map(Authority::as_str)).or(field("host"));
        if host.is_some_and(|host| !is_loopback(host)) {
            return forbidden("Without a token, use localhost or a loopback address as the host.");
        }
        let foreign_origin = field("origin")
            .is_some_and(|origin| host.is_none() || origin.strip_prefix("http://") != host);
        let foreign_site =
            field("sec-fetch-site").is_some_and(|s| s != "same-origin" && s != "none");
        if foreign_origin || foreign_site {
            return forbidden("Other web pages may not use the admin address.");
        }
        Ok(())
    }
}

fn bearer(credentials: &str) -> Option<&str> {
    let (scheme, token) = credentials.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn is_loopback(authority: &str) -> bool {
    authority.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host();
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host.eq_ignore_ascii_case("localhost")
            || address.is_ok_and(|address| address.to_canonical().is_loopback())
    })
}
