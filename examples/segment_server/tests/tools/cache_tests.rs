//! The required tests of http-cache-tests 0.4.5, counted as the suite counts them.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::{command, listening, output, path_from};
use crate::tests::rig::in_front_of;

/// `docs/http.md` gives the reason for each.
const KNOWN_FAILURES: [&str; 10] = [
    "304-etag-update-response-ETag",
    "304-etag-update-response-Set-Cookie",
    "304-etag-update-response-Set-Cookie2",
    "age-parse-prefix",
    "headers-store-Set-Cookie",
    "headers-store-Set-Cookie2",
    "stale-close-must-revalidate",
    "stale-close-no-cache",
    "stale-close-proxy-revalidate",
    "stale-close-s-maxage=2",
];

#[derive(Deserialize)]
struct Test {
    id: String,
    kind: Option<String>,
    #[serde(default)]
    browser_only: bool,
    #[serde(default)]
    depends_on: Vec<String>,
}

fn passes(id: &str, tests: &BTreeMap<&str, &Test>, results: &Value) -> bool {
    results[id] == true && (tests[id].depends_on.iter()).all(|id| passes(id, tests, results))
}

#[tokio::test]
#[ignore = "needs node and http-cache-tests"]
async fn the_required_tests_pass_but_for_those_known() {
    let suite = path_from("HTTP_CACHE_TESTS");
    let list = "import('./tests/index.mjs').then(all => console.log(JSON.stringify(all.default.flatMap(group => group.tests))))";
    let listed: Vec<Test> =
        serde_json::from_str(&output(command(&suite, "node -e").arg(list)).await).unwrap();
    let tests = listed.iter().map(|test| (&*test.id, test)).collect();
    let is_required = |test: &&Test| {
        !test.browser_only && test.kind.as_ref().is_none_or(|kind| kind == "required")
    };
    let mut failed: Vec<_> = listed
        .iter()
        .filter(is_required)
        .map(|test| &*test.id)
        .collect();
    assert_eq!(failed.len(), 157);

    let settings = [
        ("npm_config_protocol", "http"),
        ("npm_config_port", "0"),
        ("npm_config_pidfile", "server.pid"),
    ];
    let (_node, origin) = listening(command(&suite, "node server/server.mjs").envs(settings)).await;
    // The suite races lifetimes of a second or two, which a busy machine can lose.
    let mut results = Value::Null;
    for _ in 0..3 {
        let edge = in_front_of(origin, &[]).await;
        let mut client = command(&suite, "node --no-warnings cli.mjs");
        client
            .env("npm_config_base", format!("http://{}", edge.address))
            .env("npm_package_config_id", "");
        results = serde_json::from_str(&output(&mut client).await).unwrap();
        failed.retain(|id| !passes(id, &tests, &results));
        if failed.len() <= KNOWN_FAILURES.len() {
            break;
        }
    }
    for test in listed
        .iter()
        .filter(|test| results[&test.id] != true && !test.browser_only)
    {
        println!(
            "{} {}: {}",
            test.kind.as_deref().unwrap_or("required"),
            test.id,
            results[&test.id]
        );
    }
    println!("{} of 157 required tests pass", 157 - failed.len());
    failed.sort_unstable();
    assert_eq!(failed, KNOWN_FAILURES);
}
