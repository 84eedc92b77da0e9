//! Whether a response may be stored, how old it is and how long it may be used (RFC 9111 §3, §4.2).

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};
use tokio::time::Instant;

use super::control::{Control, MAX_SECONDS, duration};
use super::fields;

/// The longest lifetime that is guessed from `Last-Modified`.
const MAX_GUESS: Duration = Duration::from_secs(24 * 3600);
/// How long past its lifetime a response stands in for an origin that fails.
const OUTAGE_GRACE: Duration = Duration::from_secs(3600);

/// What a response is to a player, which decides what is assumed where the origin says nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    /// May be live, so nothing is assumed.
    Manifest,
    Media {
        /// It is taken to last at least this long.
        lifetime: Duration,
        /// Whether it is taken to be the same whatever cookies go either way.
        ignores_cookies: bool,
    },
    /// Has the name of a segment and cannot be one: an error sent as 200, or a file not yet written.
    NotTheMedia,
    Other,
}

impl Nature {
    fn ignores_cookies(self) -> bool {
        matches!(self, Self::Media { ignores_cookies, .. } if ignores_cookies)
    }
}

/// Who may be given a response that they waited for, while another's request fetched it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sharing {
    Nobody,
    /// The origin has not said that it may be shared, so only those who do not say who they are.
    Anonymous,
    Everyone,
}

/// What a request says of who is asking.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Identity {
    has_cookies: bool,
    has_credentials: bool,
}

impl Identity {
    pub(crate) fn read(request: &HeaderMap) -> Self {
        Self {
            has_cookies: request.contains_key(header::COOKIE),
            has_credentials: request.contains_key(header::AUTHORIZATION),
        }
    }

    pub(crate) fn is_anonymous(self) -> bool {
        !self.has_cookies && !self.has_credentials
    }

    fn is_anonymous_to(self, nature: Nature) -> bool {
        !self.has_credentials && (!self.has_cookies || nature.ignores_cookies())
    }
}

/// The head of a response, and when it was asked for and came.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival<'a> {
    pub(crate) status: StatusCode,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) sent: Instant,
    pub(crate) received: Instant,
    pub(crate) wall_clock: SystemTime,
}

impl<'a> Arrival<'a> {
    pub(crate) fn now(status: StatusCode, headers: &'a HeaderMap, sent: Instant) -> Self {
        Self {
            status,
            headers,
            sent,
            received: Instant::now(),
            wall_clock: SystemTime::now(),
        }
    }
}

/// The age and lifetime of a response.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Freshness {
    pub(crate) control: Control,
    nature: Nature,
    received: Instant,
    wall_clock: SystemTime,
    /// The age on arrival, with the time that it took.
    initial_age: Duration,
    lifetime: Duration,
    /// Whether nothing in the request or the response suggests that it was made for one viewer.
    pub(crate) is_impersonal: bool,
    /// Whether its lifetime is the operator's, in place of the origin's.
    pub(crate) is_imposed: bool,
    pub(crate) sharing: Sharing,
    /// Whether it is stored only on the assumption that its body is audio or video.
    pub(crate) presumes_media: bool,
    pub(crate) storable: bool,
}

/// What of a [`Freshness`] is not in the header fields: its nature with what goes with media; the
/// time of arrival since 1970, the age then and the lifetime; and its three flags.
pub(crate) type SavedFreshness = ((u8, Duration, bool), [Duration; 3], [bool; 3]);

impl Freshness {
    pub(crate) fn new(arrival: Arrival<'_>, identity: Identity, nature: Nature) -> Self {
        let (headers, received, now) = (arrival.headers, arrival.received, arrival.wall_clock);
        let control = Control::of_response(headers);
        let date = fields::date(headers, header::DATE).unwrap_or(now);
        // `Date` drops fractions of a second, so the comparison does too.
        let apparent_age = Duration::from_secs(since(date, now).as_secs());
        let age = age_field(headers);

        // Unless the origin has given a lifetime, these suggest an answer made for one viewer.
        let is_impersonal = identity.is_anonymous_to(nature)
            && (nature.ignores_cookies()
                || !fields::COOKIES.iter().any(|it| headers.contains_key(it)));
        let may_guess = control.public || is_impersonal;
        let explicit = explicit_lifetime(&control, headers, date);
        let lifetime = explicit.or_else(|| may_guess.then(|| guess(arrival, nature, date))?);
        let serves_stale = control.stale_while_revalidate.max(control.stale_if_error) > Some(0);
        let reusable = match lifetime {
            Some(lifetime) if !control.no_cache && (serves_stale || !lifetime.is_zero()) => true,
            Some(_) => has_validator(headers),
            None => {
                may_guess
                    && control.no_cache
                    && arrival.status.is_success()
                    && has_validator(headers)
            }
        };
        let lifetime = lifetime.filter(|_| !control.no_cache).unwrap_or_default();
        let storable = reusable && may_share(&control, arrival.status, identity);
        // Fresh as it left the origin, however long that held the request.
        let was_fresh = storable && apparent_age.max(age) < lifetime;
        Self {
            control,
            nature,
            received,
            wall_clock: now,
            is_impersonal: is_impersonal && !control.private,
            is_imposed: false,
            sharing: if was_fresh {
                Sharing::Everyone
            } else {
                Sharing::Nobody
            },
            initial_age: apparent_age.max(age + (received - arrival.sent)),
            lifetime,
            presumes_media: explicit.is_none()
                && arrival.status.is_success()
                && matches!(nature, Nature::Media { .. }),
            storable,
        }
    }

    /// With the time of its arrival.
    pub(crate) fn saved(&self) -> (SavedFreshness, Instant) {
        let nature = match self.nature {
            Nature::Manifest => (0, Duration::ZERO, false),
            Nature::Media {
                lifetime,
                ignores_cookies,
            } => (1, lifetime, ignores_cookies),
            Nature::NotTheMedia => (2, Duration::ZERO, false),
            Nature::Other => (3, Duration::ZERO, false),
        };
        let arrived = since(SystemTime::UNIX_EPOCH, self.wall_clock);
        let flags = [self.is_impersonal, self.is_imposed, self.presumes_media];
        let times = [arrived, self.initial_age, self.lifetime];
        ((nature, times, flags), self.received)
    }

    /// Of a stored response with `headers`. If it is not known when that was `received`, its age
    /// goes by the wall clock, and it is stale if that has been set back.
    pub(crate) fn restored(
        saved: SavedFreshness,
        headers: &HeaderMap,
        received: Option<Instant>,
    ) -> Option<Self> {
        let ((nature, media_lifetime, ignores_cookies), times, flags) = saved;
        let [arrived, initial_age, lifetime] = times.map(|it| it.min(4 * duration(MAX_SECONDS)));
        let [is_impersonal, is_imposed, presumes_media] = flags;
        let media = Nature::Media {
            lifetime: media_lifetime,
            ignores_cookies,
        };
        let natures = [Nature::Manifest, media, Nature::NotTheMedia, Nature::Other];
        let mut freshness = Self {
            control: Control::of_response(headers),
            nature: *natures.get(usize::from(nature))?,
            received: received.unwrap_or_else(Instant::now),
            wall_clock: SystemTime::UNIX_EPOCH.checked_add(arrived)?,
            initial_age,
            lifetime,
            is_impersonal,
            is_imposed,
            sharing: Sharing::Nobody,
            presumes_media,
            storable: true,
        };
        if received.is_none() {
            let (now, then) = (SystemTime::now(), freshness.wall_clock);
            freshness.initial_age += since(then, now);
            freshness.wall_clock = now;
            if now < then {
                freshness.expire();
            }
        }
        Some(freshness)
    }

    /// Makes it stale from now on.
    pub(crate) fn expire(&mut self) {
        self.lifetime = self.lifetime.min(self.age(Instant::now()));
    }

    /// Keeps it for `lifetime` from its arrival, for anonymous viewers, if the origin gave it none.
    pub(crate) fn impose(&mut self, lifetime: Duration) {
        if self.lifetime.is_zero() && !lifetime.is_zero() {
            self.lifetime = self.initial_age + lifetime;
            (self.storable, self.is_imposed) = (true, true);
        }
    }

    pub(crate) fn is_media(&self) -> bool {
        matches!(self.nature, Nature::Media { .. })
    }

    /// Whether it may be given to `viewer` from the store.
    pub(crate) fn is_stored_for(&self, viewer: Identity) -> bool {
        self.storable && (!self.is_imposed || viewer.is_anonymous())
    }

    /// Whether it may be given to `viewer`, who waited for it.
    pub(crate) fn is_shared_with(&self, viewer: Identity) -> bool {
        match self.sharing {
            Sharing::Nobody => false,
            Sharing::Anonymous => viewer.is_anonymous_to(self.nature),
            Sharing::Everyone => true,
        }
    }

    pub(crate) fn came_after(&self, time: Instant) -> bool {
        self.received > time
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

    pub(crate) fn serves_while_revalidating(&self, request: &Control, now: Instant) -> bool {
        !request.refuses(self.age(now))
            && request.min_fresh.is_none()
            && self.is_stale_within(self.control.stale_while_revalidate.map(duration), now)
    }

    /// Whether it may stand in for an origin that fails or gives no answer.
    pub(crate) fn stands_in(&self, request: &Control, now: Instant) -> bool {
        let by_default = self.nature != Nature::Manifest && self.control.stale_if_error.is_none();
        let given = self.control.stale_if_error.max(request.stale_if_error);
        let window = given.map(duration).max(by_default.then_some(OUTAGE_GRACE));
        self.is_stale_within(window, now)
    }

    pub(crate) fn forbids_stale(&self) -> bool {
        let control = &self.control;
        control.no_cache
            || control.no_store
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
    pub(crate) fn refuses(&self, age: Duration) -> bool {
        self.no_cache || self.max_age.is_some_and(|limit| age >= duration(limit))
    }
}

/// Whether `status` says that the origin is in trouble, as opposed to something about the URL.
pub(crate) fn is_outage(status: StatusCode) -> bool {
    matches!(status.as_u16(), 429 | 500 | 502..=504 | 507..600)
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
    (!control.is_targeted && headers.contains_key(header::EXPIRES)).then(|| {
        fields::date(headers, header::EXPIRES).map_or(Duration::ZERO, |end| since(date, end))
    })
}

/// No lifetime is guessed for an error: a live segment that is missing now exists in a second.
fn guess(arrival: Arrival<'_>, nature: Nature, date: SystemTime) -> Option<Duration> {
    let by_age = fields::date(arrival.headers, header::LAST_MODIFIED)
        .map(|modified| (since(modified, date) / 10).min(MAX_GUESS));
    match (nature, arrival.status.as_u16()) {
        (Nature::Manifest | Nature::NotTheMedia, _) => None,
        (Nature::Media { lifetime, .. }, 200 | 206) => by_age.max(Some(lifetime)),
        (_, 200 | 203 | 204 | 206 | 300 | 301 | 308) => by_age,
        _ => None,
    }
}

fn has_validator(headers: &HeaderMap) -> bool {
    headers.contains_key(header::ETAG) || headers.contains_key(header::LAST_MODIFIED)
}

fn may_share(control: &Control, status: StatusCode, identity: Identity) -> bool {
    // These answer one request's preconditions or range, not the URL.
    let is_particular = matches!(status.as_u16(), 100..200 | 304 | 412 | 416);
    let is_understood = !control.must_understand || status.canonical_reason().is_some();
    let is_allowed = !identity.has_credentials
        || control.public
        || control.must_revalidate
        || control.s_maxage.is_some();
    !control.no_store && !control.private && !is_particular && is_understood && is_allowed
}
