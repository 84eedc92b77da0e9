//! Prefix registration, as NFD's management protocol has it.

use std::time::Instant;

use bytes::Bytes;

use crate::codec::{Data, NAME, millis};
use crate::faces::FaceId;
use crate::names::Name;
use crate::routes::{Route, Routes};
use crate::tlv::{Encoder, Malformed, Parsed, elements, integer};

const RESPONSE: u32 = 101;
const STATUS_CODE: u32 = 102;
const STATUS_TEXT: u32 = 103;
const PARAMETERS: u32 = 104;
const FACE: u32 = 105;
const COST: u32 = 106;
const FLAGS: u32 = 108;
const EXPIRATION: u32 = 109;
const ORIGIN: u32 = 111;
const CHILD_INHERIT: u64 = 1;
const CAPTURE: u64 = 2;

pub(crate) fn is_command(name: &Name) -> bool {
    (name.is_under("localhost") || name.is_under("localhop"))
        && name
            .components()
            .nth(1)
            .is_some_and(|(_, word)| word == b"nfd")
}

/// Carries out the command `name` from `face`, if that is `local`, and returns the Data that answers it.
pub(crate) fn answer(
    name: &Name,
    (face, local): (FaceId, bool),
    routes: &mut Routes,
    now: Instant,
) -> Bytes {
    let words: Vec<_> = name
        .components()
        .skip(2)
        .take(3)
        .map(|(_, word)| word)
        .collect();
    let refusal = |code, text| (code, text, Encoder::default());
    let (code, text, parameters) = match words[..] {
        _ if !local => refusal(403, "commands are taken from local faces only"),
        [b"rib", verb @ (b"register" | b"unregister"), parameters] => {
            match Change::parse(parameters, face, now) {
                Err(Malformed(why)) => refusal(400, why),
                Ok(change) if change.route.face != face => {
                    refusal(403, "a face may change only its own routes")
                }
                Ok(change) if verb == b"unregister" => {
                    routes.remove(&change.prefix, face, change.route.origin);
                    (200, "OK", change.identity())
                }
                Ok(change) if routes.add(&change.prefix, change.route) => {
                    (200, "OK", change.in_full(now))
                }
                Ok(_) => refusal(503, "the table of routes is full"),
            }
        }
        _ => refusal(501, "only rib/register and rib/unregister are known"),
    };
    // Clients need the parameters even in a refusal.
    let response = Encoder::default()
        .integer(STATUS_CODE, code)
        .put(STATUS_TEXT, text.as_bytes());
    Data::encode(
        name,
        1000,
        &response.put(PARAMETERS, &parameters.0).wrap(RESPONSE),
    )
}

struct Change {
    prefix: Name,
    route: Route,
    flags: u64,
}

impl Change {
    fn parse(component: &[u8], face: FaceId, now: Instant) -> Parsed<Self> {
        let Some(Ok((PARAMETERS, parameters))) = elements(component).next() else {
            return Err(Malformed("the command has no parameters"));
        };
        let (mut prefix, mut route, mut flags) = (
            None,
            Route {
                face,
                ..Route::default()
            },
            CHILD_INHERIT,
        );
        for parameter in elements(parameters) {
            match parameter? {
                (NAME, value) => prefix = Some(Name::new(Bytes::copy_from_slice(value))?),
                (FACE, value) if integer(value)? != 0 => route.face = integer(value)?,
                (ORIGIN, value) => route.origin = integer(value)?,
                (COST, value) => route.cost = integer(value)?,
                (FLAGS, value) => flags = integer(value)?,
                (EXPIRATION, value) => route.until = Some(now + millis(value)?),
                _ => {}
            }
        }
        route.capture = flags & CAPTURE != 0;
        Ok(Self {
            prefix: prefix.ok_or(Malformed("the command names no prefix"))?,
            route,
            flags,
        })
    }

    fn identity(&self) -> Encoder {
        Encoder::default()
            .put(NAME, self.prefix.bytes())
            .integer(FACE, self.route.face)
            .integer(ORIGIN, self.route.origin)
    }

    fn in_full(&self, now: Instant) -> Encoder {
        let parameters = self
            .identity()
            .integer(COST, self.route.cost)
            .integer(FLAGS, self.flags);
        let left = self
            .route
            .until
            .map(|until| (until - now).as_millis() as u64);
        left.into_iter().fold(parameters, |parameters, left| {
            parameters.integer(EXPIRATION, left)
        })
    }
}
