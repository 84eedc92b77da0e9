//! Whether a response may be stored, how old it is and how long it may be used (RFC 9111 §3, §4.2).

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};
use tokio::time::Instant;

use super::control::{Control, MAX_SECONDS, duration};
use super::fields;

/// The longest lifetime that is guessed from `Last-Modified`.
const MAX_GUESS: Duration = Duration::from_secs(24 * 3600);
/// How long past its lifetime a response stands in for an origin that cannot be reached.
const CUT_OFF_GRACE: Duration = Duration::from_secs(3600);

/// What a response is to a player, which decides what is assumed where the origin says nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    /// May be live, so nothing is assumed.
    Manifest,
    /// Is taken to last at least this long.
    Media(Duration),
    Other,
}

/// A response with what the rules need to know of the request that caused it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exchange<'a> {
    pub(crate) request: &'a HeaderMap,
    pub(crate) status: StatusCode,
    pub(crate) response: &'a HeaderMap,
    pub(crate) nature: Nature,
    pub(crate) sent: Instant,
}

/// The age and lifetime of a response.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Freshness {
    control: Control,
    nature: Nature,
    received: Instant,
    /// The age on arrival as the origin's fields give it, and with the time that it took.
    declared_age: Duration,
    initial_age: Duration,
    lifetime: Duration,
    pub(crate) storable: bool,
}

impl Freshness {
    /// Judges a response that has just arrived.
    pub(crate) fn new(exchange: Exchange<'_>) -> Self {
        let (received, now) = (Instant::now(), SystemTime::now());
        let headers = exchange.response;
        let control = Control::read(headers);
        let date = fields::date(headers, header::DATE).unwrap_or(now);
        // `Date` drops fractions of a second, so the comparison does too.
        let apparent_age = Duration::from_secs(since(date, now).as_secs());
        let age = age_field(headers);

        let lifetime = (explicit_lifetime(&control, headers, date))
            .or_else(|| guessed_lifetime(&control, exchange, date));
        let reusable = match lifetime {
            Some(lifetime) if !lifetime.is_zero() && !control.no_cache => true,
            _ if control.stale_while_revalidate.or(control.stale_if_error) > Some(0) => true,
            Some(_) => has_validator(headers),
            None => control.no_cache && exchange.status.is_success() && has_validator(headers),
        };
        Self {
            control,
            nature: exchange.nature,
            received,
            declared_age: apparent_age.max(age),
            initial_age: apparent_age.max(age + (received - exchange.sent)),
            lifetime: lifetime.filter(|_| !control.no_cache).unwrap_or_default(),
            storable: reusable && may_share(&control, exchange),
        }
    }

    pub(crate) fn age(&self, now: Instant) -> Duration {
        self.initial_age + now.saturating_duration_since(self.received)
    }

    /// Seconds of freshness left, negative when stale.
    pub(crate) fn ttl(&self, now: Instant) -> i64 {
        self.lifetime.as_secs() as i64 - self.age(now).as_secs() as i64
    }

    /// Whether a request with these directives can be answered without asking the origin.
    pub(crate) fn satisfies(&self, request: &Control, now: Instant) -> bool {
        let age = self.age(now);
        if !self.control.immutable && request.refuses(age) {
            return false;
        }
        age + duration(request.min_fresh.unwrap_or(0)) < self.lifetime
            || self.is_stale_within(request.max_stale.map(duration), now)
    }

    /// Whether it was fresh as it left the origin. Only then do those who waited for it share it,
    /// however long the origin held the request.
    pub(crate) fn is_collapsible(&self) -> bool {
        self.storable && self.declared_age < self.lifetime
    }

    pub(crate) fn answers_waiter(&self, waiting_since: Instant) -> bool {
        self.is_collapsible() && self.received >= waiting_since
    }

    pub(crate) fn serves_while_revalidating(&self, request: &Control, now: Instant) -> bool {
        !request.refuses(self.age(now))
            && request.min_fresh.is_none()
            && self.is_stale_within(self.control.stale_while_revalidate.map(duration), now)
    }

    /// Whether it may stand in for a 500, 502, 503 or 504.
    pub(crate) fn serves_on_error(&self, request: &Control, now: Instant) -> bool {
        let window = self.control.stale_if_error.max(request.stale_if_error);
        self.is_stale_within(window.map(duration), now)
    }

    /// Whether it may stand in for an origin that gave no answer.
    pub(crate) fn serves_when_cut_off(&self, request: &Control, now: Instant) -> bool {
        let by_default = self.nature != Nature::Manifest && self.control.stale_if_error.is_none();
        self.serves_on_error(request, now)
            || self.is_stale_within(by_default.then_some(CUT_OFF_GRACE), now)
    }

    pub(crate) fn forbids_stale(&self) -> bool {
        let control = &self.control;
        control.no_cache
            || control.must_revalidate
            || control.proxy_revalidate
            || control.s_maxage.is_some()
    }

    fn is_stale_within(&self, window: Option<Duration>, now: Instant) -> bool {
        window.is_some_and(|window| !self.forbids_stale() && self.age(now) < self.lifetime + window)
    }
}

impl Control {
    /// Whether a request wants something younger than `age`.
    fn refuses(&self, age: Duration) -> bool {
        self.no_cache || self.max_age.is_some_and(|limit| age >= duration(limit))
    }
}

fn since(earlier: SystemTime, later: SystemTime) -> Duration {
    later.duration_since(earlier).unwrap_or_default()
}

/// An `Age` that is not one number makes the response stale: it is unknown how old it is.
fn age_field(headers: &HeaderMap) -> Duration {
    if !headers.contains_key(header::AGE) {
        return Duration::ZERO;
    }
    let age = fields::only(headers, header::AGE).and_then(|age| fields::number(age.as_bytes()));
    Duration::from_secs(age.unwrap_or(u64::MAX).min(MAX_SECONDS.into()))
}

fn explicit_lifetime(control: &Control, headers: &HeaderMap, date: SystemTime) -> Option<Duration> {
    if let Some(seconds) = control.s_maxage.or(control.max_age) {
        return Some(duration(seconds));
    }
    headers.contains_key(header::EXPIRES).then(|| {
        fields::date(headers, header::EXPIRES).map_or(Duration::ZERO, |end| since(date, end))
    })
}

/// No lifetime is guessed for an error (a live segment that is missing now exists in a second),
/// for a manifest, or where cookies suggest that the answer depends on the viewer.
fn guessed_lifetime(
    control: &Control,
    exchange: Exchange<'_>,
    date: SystemTime,
) -> Option<Duration> {
    let has_cookies = exchange.request.contains_key(header::COOKIE)
        || exchange.response.contains_key(header::SET_COOKIE);
    if has_cookies && !control.public {
        return None;
    }
    let by_age = fields::date(exchange.response, header::LAST_MODIFIED)
        .map(|modified| (since(modified, date) / 10).min(MAX_GUESS));
    match (exchange.nature, exchange.status.as_u16()) {
        (Nature::Manifest, _) => None,
        (Nature::Media(least), 200 | 206) => by_age.max(Some(least)),
        (_, 200 | 203 | 204 | 206 | 300 | 301 | 308) => by_age,
        _ => None,
    }
}

fn has_validator(headers: &HeaderMap) -> bool {
    headers.contains_key(header::ETAG) || headers.contains_key(header::LAST_MODIFIED)
}

fn may_share(control: &Control, exchange: Exchange<'_>) -> bool {
    let status = exchange.status;
    // These answer one request's preconditions or range, not the URL.
    let is_particular = matches!(status.as_u16(), 100..200 | 304 | 412 | 416);
    let is_understood = !control.must_understand || status.canonical_reason().is_some();
    let is_allowed = !exchange.request.contains_key(header::AUTHORIZATION)
        || control.public
        || control.must_revalidate
        || control.s_maxage.is_some();
    !control.no_store && !control.private && !is_particular && is_understood && is_allowed
}
