//! Interests and Data in packet format v0.3, and the NDNLPv2 packets that may carry them.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use sha2::{Digest, Sha256};

use crate::names::Name;
use crate::tlv::{Encoder, Malformed, Parsed, elements, fields, integer, take_head};

/// The largest top-level element, as in NFD.
pub(crate) const MOST_PACKET_BYTES: usize = 8800;
const DEFAULT_LIFETIME: Duration = Duration::from_secs(4);
/// Longer lifetimes and freshness periods are cut to this, so that no time overflows.
const LONGEST: Duration = Duration::from_secs(10 * 24 * 3600);

pub(crate) const INTEREST: u32 = 5;
const DATA: u32 = 6;
pub(crate) const NAME: u32 = 7;
pub(crate) const NONCE: u32 = 10;
const LIFETIME: u32 = 12;
const MUST_BE_FRESH: u32 = 18;
const META_INFO: u32 = 20;
const CONTENT: u32 = 21;
const SIGNATURE_INFO: u32 = 22;
const SIGNATURE_VALUE: u32 = 23;
const CONTENT_TYPE: u32 = 24;
const FRESHNESS: u32 = 25;
const FINAL_BLOCK: u32 = 26;
const SIGNATURE_TYPE: u32 = 27;
const FORWARDING_HINT: u32 = 30;
const CAN_BE_PREFIX: u32 = 33;
const HOP_LIMIT: u32 = 34;
const PARAMETERS: u32 = 36;
const INTEREST_SIGNATURE_INFO: u32 = 44;
const INTEREST_SIGNATURE_VALUE: u32 = 46;
const FRAGMENT: u32 = 80;
const SEQUENCE: u32 = 81;
const FRAGMENT_INDEX: u32 = 82;
const FRAGMENT_COUNT: u32 = 83;
const PIT_TOKEN: u32 = 98;
const LINK_PACKET: u32 = 100;
const NACK: u32 = 800;
const NACK_REASON: u32 = 801;
const CACHE_POLICY: u32 = 820;
const CACHE_POLICY_TYPE: u32 = 821;
/// Our own header, of a type that NDNLPv2 has others skip.
const HOP_COUNT: u32 = 952;

#[rustfmt::skip]
const INTEREST_ORDER: [u32; 10] = [
    NAME, CAN_BE_PREFIX, MUST_BE_FRESH, FORWARDING_HINT, NONCE, LIFETIME, HOP_LIMIT,
    PARAMETERS, INTEREST_SIGNATURE_INFO, INTEREST_SIGNATURE_VALUE,
];

pub(crate) const CONGESTION: u64 = 50;
pub(crate) const DUPLICATE: u64 = 100;
pub(crate) const NO_ROUTE: u64 = 150;

#[derive(Clone, Debug)]
pub(crate) struct Interest {
    pub(crate) wire: Bytes,
    pub(crate) name: Name,
    pub(crate) can_be_prefix: bool,
    pub(crate) must_be_fresh: bool,
    pub(crate) nonce: Option<[u8; 4]>,
    pub(crate) lifetime: Duration,
    pub(crate) hop_limit: Option<u8>,
    /// The forwarders that it has passed, if it came with a count.
    pub(crate) hops: Option<u8>,
}

#[derive(Clone, Debug)]
pub(crate) struct Data {
    pub(crate) wire: Bytes,
    pub(crate) name: Name,
    pub(crate) freshness: Duration,
    /// The forwarders that it has passed since the node that had it.
    pub(crate) hops: u8,
}

#[derive(Debug)]
pub(crate) enum Packet {
    Interest {
        interest: Interest,
        token: Option<Bytes>,
    },
    Data {
        data: Data,
        cacheable: bool,
    },
    Nack {
        interest: Interest,
        reason: u64,
    },
    /// A keep-alive, a fragment, a packet with a header that may not be skipped, or an Interest
    /// whose name does not cover its parameters.
    Ignored,
}

/// Takes the next whole top-level element off a stream's buffer, without copying it.
pub(crate) fn take_frame(buffer: &mut BytesMut) -> Parsed<Option<Bytes>> {
    let mut rest = &buffer[..];
    let Some((_, len)) = take_head(&mut rest)? else {
        return Ok(None);
    };
    let total = len.saturating_add((buffer.len() - rest.len()) as u64);
    if total > MOST_PACKET_BYTES as u64 {
        return Err(Malformed("a packet is larger than 8800 bytes"));
    }
    Ok((total as usize <= buffer.len()).then(|| buffer.split_to(total as usize).freeze()))
}

fn only_element(wire: &[u8]) -> Parsed<(u32, &[u8])> {
    let mut all = elements(wire);
    let first = all.next().filter(|_| all.next().is_none());
    first.unwrap_or(Err(Malformed("a packet is not one element")))
}

pub(crate) fn millis(value: &[u8]) -> Parsed<Duration> {
    Ok(Duration::from_millis(integer(value)?).min(LONGEST))
}

fn sized<const N: usize>(value: Option<&[u8]>) -> Parsed<Option<[u8; N]>> {
    value
        .map(<[u8; N]>::try_from)
        .transpose()
        .map_err(|_| Malformed("a nonce or hop limit has the wrong length"))
}

fn name_in(wire: &Bytes, value: Option<&[u8]>) -> Parsed<Name> {
    Name::new(wire.slice_ref(value.ok_or(Malformed("a packet has no name"))?))
}

impl Packet {
    pub(crate) fn parse(wire: Bytes) -> Parsed<Self> {
        let (LINK_PACKET, headers) = only_element(&wire)? else {
            return Self::parse_bare(wire, None, true, None);
        };
        let (mut fragment, mut token, mut nack, mut cacheable) = (None, None, None, true);
        let mut hops = None;
        for header in elements(headers) {
            match header? {
                (FRAGMENT, value) => fragment = Some(wire.slice_ref(value)),
                (PIT_TOKEN, value) if (1..=32).contains(&value.len()) => {
                    token = Some(wire.slice_ref(value))
                }
                (PIT_TOKEN, _) => return Err(Malformed("a PIT token is not 1 to 32 bytes")),
                (NACK, value) => {
                    nack = Some(fields(value, [NACK_REASON])?[0].map_or(Ok(0), integer)?)
                }
                (CACHE_POLICY, value) => {
                    cacheable = fields(value, [CACHE_POLICY_TYPE])?[0].map(integer) != Some(Ok(1))
                }
                (HOP_COUNT, &[count]) => hops = Some(count),
                (FRAGMENT_COUNT, value) if integer(value)? == 1 => {}
                (SEQUENCE | FRAGMENT_INDEX, _) => {}
                (kind @ 800..=959, _) if kind % 4 == 0 => {}
                _ => return Ok(Self::Ignored),
            }
        }
        match (fragment, nack) {
            (None, _) => Ok(Self::Ignored),
            (Some(wire), Some(reason)) => Ok(Self::Nack {
                interest: Interest::parse(wire)?,
                reason,
            }),
            (Some(wire), None) => Self::parse_bare(wire, token, cacheable, hops),
        }
    }

    pub(crate) fn name(&self) -> Option<&Name> {
        match self {
            Self::Interest { interest, .. } | Self::Nack { interest, .. } => Some(&interest.name),
            Self::Data { data, .. } => Some(&data.name),
            Self::Ignored => None,
        }
    }

    fn parse_bare(
        wire: Bytes,
        token: Option<Bytes>,
        cacheable: bool,
        hops: Option<u8>,
    ) -> Parsed<Self> {
        match only_element(&wire)?.0 {
            DATA => Ok(Self::Data {
                data: Data {
                    hops: hops.unwrap_or(0),
                    ..Data::parse(wire)?
                },
                cacheable,
            }),
            _ => Ok(match Interest::parse(wire)? {
                interest if interest.names_its_parameters() => Self::Interest {
                    interest: Interest { hops, ..interest },
                    token,
                },
                _ => Self::Ignored,
            }),
        }
    }
}

impl Interest {
    pub(crate) fn parse(wire: Bytes) -> Parsed<Self> {
        let (INTEREST, value) = only_element(&wire)? else {
            return Err(Malformed("a packet's type is unknown"));
        };
        let [name, prefix, fresh, _, nonce, lifetime, hop_limit, ..] =
            fields(value, INTEREST_ORDER)?;
        if name.is_some_and(<[u8]>::is_empty) {
            return Err(Malformed("an Interest's name is empty"));
        }
        Ok(Self {
            name: name_in(&wire, name)?,
            can_be_prefix: prefix.is_some(),
            must_be_fresh: fresh.is_some(),
            nonce: sized(nonce)?,
            lifetime: lifetime.map_or(Ok(DEFAULT_LIFETIME), millis)?,
            hop_limit: sized(hop_limit)?.map(|[limit]| limit),
            hops: None,
            wire,
        })
    }

    /// Whether the name has the digest of the parameters, and none if there are none. Interests are
    /// merged and answered by name, so two with other parameters must not have the same.
    fn names_its_parameters(&self) -> bool {
        let mut rest = only_element(&self.wire).map_or(&[][..], |(_, value)| value);
        let mut is_signed = false;
        while let Some(Ok((kind, value))) = elements(rest).next()
            && kind != PARAMETERS
        {
            is_signed |= matches!(kind, INTEREST_SIGNATURE_INFO | INTEREST_SIGNATURE_VALUE);
            rest = &rest[value.as_ptr_range().end.addr() - rest.as_ptr().addr()..];
        }
        let expected = (!rest.is_empty()).then(|| digest(rest));
        !is_signed && self.name.parameter_digests().eq(&expected)
    }

    /// The Interest as it leaves: one hop less, with `nonce` if it has none, and all else kept.
    pub(crate) fn onward(&self, nonce: [u8; 4]) -> Bytes {
        let mut missing = self.nonce.is_none();
        let mut onward = Encoder::default();
        for (kind, value) in only_element(&self.wire)
            .into_iter()
            .flat_map(|(_, value)| elements(value).flatten())
        {
            let mut later = INTEREST_ORDER.iter().skip_while(|&&known| known != NONCE);
            if later.any(|&later| later == kind) && std::mem::take(&mut missing) {
                onward = onward.put(NONCE, &nonce);
            }
            onward = match (kind, value) {
                (HOP_LIMIT, [limit]) => onward.put(kind, &[limit.saturating_sub(1)]),
                _ => onward.put(kind, value),
            };
        }
        if missing {
            onward.put(NONCE, &nonce)
        } else {
            onward
        }
        .wrap(INTEREST)
    }
}

impl Data {
    pub(crate) fn parse(wire: Bytes) -> Parsed<Self> {
        let order = [NAME, META_INFO, CONTENT, SIGNATURE_INFO, SIGNATURE_VALUE];
        let [name, meta, _, Some(_), Some(_)] = fields(only_element(&wire)?.1, order)? else {
            return Err(Malformed("a Data has no signature"));
        };
        // Applications add elements of their own, and an odd type is not critical to a forwarder.
        let mut freshness = None;
        for element in elements(meta.unwrap_or_default()) {
            match element? {
                (FRESHNESS, value) => freshness = freshness.or(Some(value)),
                (CONTENT_TYPE | FINAL_BLOCK | 32.., _) => {}
                _ => return Err(Malformed("a critical element is unknown or out of order")),
            }
        }
        Ok(Self {
            name: name_in(&wire, name)?,
            freshness: freshness.map_or(Ok(Duration::ZERO), millis)?,
            hops: 0,
            wire,
        })
    }

    #[allow(dead_code, reason = "only builds with RippleFinder use it")]
    pub(crate) fn content(&self) -> Bytes {
        let value = only_element(&self.wire).map_or(&[][..], |(_, value)| value);
        let found = elements(value).flatten().find(|&(kind, _)| kind == CONTENT);
        found.map_or_else(Bytes::new, |(_, content)| self.wire.slice_ref(content))
    }

    /// A Data whose signature is its SHA-256 digest.
    pub(crate) fn encode(name: &Name, freshness_ms: u64, content: &[u8]) -> Bytes {
        let signed = Encoder::default()
            .put(NAME, name.bytes())
            .put(
                META_INFO,
                &Encoder::default().integer(FRESHNESS, freshness_ms).0,
            )
            .put(CONTENT, content)
            .put(
                SIGNATURE_INFO,
                &Encoder::default().integer(SIGNATURE_TYPE, 0).0,
            );
        let signature = digest(&signed.0);
        signed.put(SIGNATURE_VALUE, &signature).wrap(DATA)
    }
}

pub(crate) fn digest(bytes: &[u8]) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

/// A packet to send: a link header, which may be empty, and the untouched bytes that follow it.
pub(crate) type Outgoing = [Bytes; 2];

/// What may go with a packet over one link.
#[derive(Clone, Copy, Default)]
pub(crate) struct Headers<'a> {
    pub(crate) token: Option<&'a [u8]>,
    /// The reason, if it is a Nack.
    pub(crate) nack: Option<u64>,
    pub(crate) hops: Option<u8>,
}

impl<'a> Headers<'a> {
    pub(crate) fn token(token: Option<&'a [u8]>) -> Self {
        Self {
            token,
            ..Self::default()
        }
    }

    pub(crate) fn nack(self, reason: u64) -> Self {
        Self {
            nack: Some(reason),
            ..self
        }
    }

    pub(crate) fn hops(self, hops: Option<u8>) -> Self {
        Self { hops, ..self }
    }
}

/// Wraps `packet` with its headers, if there are any. A packet that leaves no room for them goes
/// without; a Nack or packet that does not fit is not sent.
pub(crate) fn outgoing(packet: Bytes, Headers { token, nack, hops }: Headers) -> Option<Outgoing> {
    let fitting = |header: Bytes| {
        (header.len() + packet.len() <= MOST_PACKET_BYTES).then(|| [header, packet.clone()])
    };
    let mut headers = token
        .into_iter()
        .fold(Encoder::default(), |headers, token| {
            headers.put(PIT_TOKEN, token)
        });
    if let Some(reason) = nack {
        headers = headers.put(NACK, &Encoder::default().integer(NACK_REASON, reason).0);
    }
    if let Some(count) = hops {
        headers = headers.put(HOP_COUNT, &[count]);
    }
    let wrapped = (!headers.0.is_empty()).then(|| {
        let headers = headers.head(FRAGMENT, packet.len()).0;
        [
            Encoder::default()
                .head(LINK_PACKET, headers.len() + packet.len())
                .0,
            headers,
        ]
        .concat()
        .into()
    });
    wrapped
        .and_then(fitting)
        .or_else(|| fitting(Bytes::new()).filter(|_| nack.is_none()))
}
