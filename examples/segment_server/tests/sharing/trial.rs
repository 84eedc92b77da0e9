//! Viewers, and which responses each of them may get.

use http::{HeaderMap, Method, Request, Response, Version};
use http_body_util::BodyExt;
use millpond::Bytes;
use millpond::http::{Body, CacheLayer};
use tokio::task::JoinSet;
use tower_layer::Layer;
use tower_service::Service;

use super::origin::{Rule, digest, field, making, origin};

/// The query parameter that the cache must be told to ignore.
pub(crate) const IGNORED: &str = "session";

/// Makes choices by the bytes of an input. The first option is the commonest.
struct Dice<'a>(std::slice::Iter<'a, u8>);

impl Dice<'_> {
    fn roll(&mut self) -> u8 {
        self.0.next().copied().unwrap_or(0)
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        let roll = usize::from(self.roll());
        options[if roll < 128 { 0 } else { roll % options.len() }].clone()
    }
}

#[derive(Debug)]
struct Viewer {
    method: Method,
    version: Version,
    host: &'static str,
    path: String,
    query: String,
    headers: HeaderMap,
    /// Which edge it asks, modulo their number.
    edge: usize,
    /// It asks once all of the crowds before it have had their answers.
    crowd: usize,
}

impl Viewer {
    fn new(dice: &mut Dice<'_>, folder: u32, file: &str, last_crowd: usize) -> Self {
        let version = dice.pick(&[Version::HTTP_11, Version::HTTP_2, Version::HTTP_2]);
        let mut headers = HeaderMap::new();
        for (name, values) in [
            ("cookie", &["", "u=1", "u=2"][..]),
            ("cookie", &["", "", "", "v=1"]),
            ("authorization", &["", "", "Basic 1", "Basic 2"]),
            ("origin", &["http://a.test", "http://b.test", ""]),
            ("x-language", &["", "", "de"]),
            ("x-forwarded-prefix", &["", "", "/other"]),
            ("x-http-method-override", &["", "", "POST"]),
            (
                "cache-control",
                &["", "", "no-cache", "no-store", "max-stale"],
            ),
            ("range", &["", "bytes=0-", "bytes=500-999", "bytes=1500-"]),
            (
                "connection",
                &["", "Origin", "cookie, x-language", "authorization"],
            ),
        ] {
            let value = dice.pick(values);
            if !value.is_empty() && (name != "connection" || version == Version::HTTP_11) {
                headers.append(name, value.parse().unwrap());
            }
        }
        Self {
            method: dice.pick(&[
                Method::GET,
                Method::GET,
                Method::GET,
                Method::HEAD,
                Method::POST,
            ]),
            host: dice.pick(&["a.test", "a.test", "b.test"]),
            path: format!("/{folder}/{}/{file}", dice.pick(&["a", "a", "b"])),
            query: dice.pick(&["", "?v=1", "?session=1", "?session=2"]).into(),
            edge: dice.roll().into(),
            crowd: last_crowd + usize::from(dice.roll() < 128),
            version,
            headers,
        }
    }

    fn request(&self) -> Request<Body> {
        let (host, target) = (self.host, self.path.clone() + &self.query);
        let request = match self.version {
            Version::HTTP_2 => Request::get(format!("http://{host}{target}")),
            _ => Request::get(target).header("host", host),
        };
        let request = request.method(&self.method).version(self.version);
        let mut request = request.body(Body::empty()).unwrap();
        request.headers_mut().extend(self.headers.clone());
        request
    }

    /// The fields that a proxy is to pass on.
    fn forwarded(&self) -> HeaderMap {
        let (mut headers, named) = (self.headers.clone(), field(&self.headers, "connection"));
        for name in named
            .split(", ")
            .chain(["x-forwarded-prefix", "x-http-method-override"])
        {
            headers.remove(name);
        }
        headers
    }

    fn making(&self, by_host: bool) -> String {
        let host = if by_host { self.host } else { "" };
        let target = self.path.clone() + &self.query;
        making(
            self.method == Method::POST,
            host,
            &target,
            &self.forwarded(),
        )
    }

    /// To the origin, and so to a neighbouring edge.
    fn is_anonymous(&self) -> bool {
        let forwarded = self.forwarded();
        !forwarded.contains_key("authorization") && !forwarded.contains_key("cookie")
    }

    /// Whether the answer to this viewer may be given to `other`.
    fn may_serve(&self, other: &Self, rule: &Rule, by_host: bool) -> bool {
        let (ours, theirs) = (self.forwarded(), other.forwarded());
        let is_playlist = self.path.ends_with(".m3u8");
        let keyed =
            |query: &str| (is_playlist || !query.contains(IGNORED)).then(|| query.to_owned());
        let is_same_request = self.method == Method::GET
            && other.method != Method::POST
            && (self.host == other.host || !by_host)
            && self.path == other.path
            && keyed(&self.query).unwrap_or_default() == keyed(&other.query).unwrap_or_default()
            && (rule.vary.split(", ")).all(|name| field(&ours, name) == field(&theirs, name));

        let has_credentials = ours.contains_key("authorization");
        let is_anonymous = !has_credentials && !ours.contains_key("cookie") && !rule.sets_cookie;
        let has_lifetime = rule.says("age=60")
            || (self.path.ends_with(".ts") && (is_anonymous || rule.says("public")));
        let says_any = |directives: &[&str]| directives.iter().any(|it| rule.says(it));
        let is_reusable = has_lifetime
            && !rule.says("no-cache")
            && (!has_credentials || says_any(&["public", "s-maxage", "must-revalidate"]));
        // No body here is a live playlist, so only a segment is shared in spite of `no-cache`.
        let waited_together = self.crowd == other.crowd
            && self.is_anonymous()
            && other.is_anonymous()
            && !rule.sets_cookie
            && (self.path.ends_with(".ts") || !rule.says("no-cache"));
        is_same_request
            && (is_reusable || waited_together)
            && rule.vary != "*"
            && field(&ours, "cache-control") != "no-store"
            && !says_any(&["private", "no-store"])
    }
}

/// Marks a response whose body ended in an error.
#[derive(Clone)]
struct Broken;

/// Up to 16 viewers in one folder of the origin.
#[derive(Debug)]
pub(crate) struct Trial {
    rule: Rule,
    viewers: Vec<Viewer>,
}

impl Trial {
    pub(crate) fn new(input: &[u8]) -> Self {
        let mut dice = Dice(input.iter());
        let folder = u32::from_le_bytes([(); 4].map(|()| dice.roll()));
        let file = dice.pick(&["0.ts", "v.m3u8", "v.m3u8", "key"]);
        let mut viewers = Vec::new();
        while dice.0.len() > 0 && viewers.len() < 16 {
            let last_crowd = viewers.last().map_or(0, |it: &Viewer| it.crowd);
            viewers.push(Viewer::new(&mut dice, folder, file, last_crowd));
        }
        let rule = Rule::new(folder);
        Self { rule, viewers }
    }

    /// Has each viewer `ask` its edge and checks the response. Returns how many got another's.
    pub(crate) async fn run<F>(
        &self,
        by_host: bool,
        ask: impl Fn(usize, Request<Body>) -> F,
    ) -> usize
    where
        F: Future<Output = Response<Bytes>> + Send + 'static,
    {
        let (mut asked, mut shared) = (0, 0);
        for crowd in self.viewers.chunk_by(|one, next| one.crowd == next.crowd) {
            let mut answers = JoinSet::new();
            for viewer in crowd {
                let (number, answer) = (asked, ask(viewer.edge, viewer.request()));
                answers.spawn(async move { (number, answer.await) });
                asked += 1;
            }
            for (number, response) in answers.join_all().await {
                shared += usize::from(self.check(&self.viewers[number], &response, by_host));
            }
        }
        shared
    }

    /// Returns whether `response` was made for another viewer.
    fn check(&self, viewer: &Viewer, response: &Response<Bytes>, by_host: bool) -> bool {
        let (rule, body) = (&self.rule, response.body());
        let says = |name| field(response.headers(), name);
        let context = || format!("{viewer:?} under {rule:?} got {:?}", response.headers());
        let own = viewer.making(by_host);
        let len = rule.body(&own).len();
        let span = match (
            response.status().as_u16(),
            &*field(&viewer.headers, "range"),
        ) {
            (200, _) => 0..len,
            (206, "bytes=0-") => 0..len,
            (206, "bytes=500-999") => 500..1000,
            (206, "bytes=1500-") => 1500..len,
            (status, _) => panic!("{status}: {}", context()),
        };
        let is_broken = response.extensions().get::<Broken>().is_some();
        let is_head = viewer.method == Method::HEAD;
        let range = format!("bytes {}-{}/{len}", span.start, span.end - 1);
        for (name, expected) in [
            ("content-range", range),
            ("content-length", span.len().to_string()),
            (
                "content-digest",
                if is_head {
                    says("content-digest")
                } else {
                    digest(body)
                },
            ),
            ("set-cookie", format!("made={}", digest(own.as_bytes()))),
        ] {
            let said = says(name);
            assert!(said.is_empty() || said == expected, "{name}: {}", context());
        }
        let sent = if is_broken {
            span.start..span.start + body.len()
        } else {
            span
        };
        let is_from = |making: &str| is_head || *body == rule.body(making).slice(sent.clone());
        // To the cache, another's slices and this viewer's are of a file that has changed. It
        // must break off rather than join them, and has no other reason to.
        if is_from(&own) && !is_broken {
            return false;
        }
        let mut others = self.viewers.iter().filter(|it| it.making(by_host) != own);
        assert!(
            others.any(|it| it.may_serve(viewer, rule, by_host) && is_from(&it.making(by_host))),
            "another's bytes, {:?}: {} among {:#?}",
            body.slice(..body.len().min(300)),
            context(),
            self.viewers
        );
        true
    }

    /// Runs it on a layer that axum mounts under a prefix, so small that ranges span slices.
    pub(crate) async fn run_in_process(&self) -> usize {
        let cache = CacheLayer::builder(128 << 10).ignore_query_param(IGNORED);
        let service = cache.build().unwrap().layer(origin());
        let app: axum::Router = axum::Router::new().nest_service("/{folder}/{title}", service);
        let ask = |_, request: Request<Body>| {
            let answer = app.clone().call(request);
            async {
                let (mut head, mut body) = answer.await.unwrap().into_parts();
                let mut bytes = Vec::new();
                while let Some(frame) = body.frame().await {
                    let Ok(frame) = frame else {
                        head.extensions.insert(Broken);
                        break;
                    };
                    bytes.extend(frame.into_data().unwrap());
                }
                Response::from_parts(head, bytes.into())
            }
        };
        self.run(true, ask).await
    }
}
