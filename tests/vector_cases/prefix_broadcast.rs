//! Series and buffer allocation in prefix caching with periodic broadcast.

use millpond::planner::prefix::{Library, Method, Ratio, Series};
use num_rational::BigRational;
use serde_json::{Value, json};

use crate::{list, parse};

#[test]
fn cases() {
    crate::check(
        "prefix-broadcast.json",
        &[
            ("series", series),
            ("channels", channels),
            ("no_proxy", no_proxy),
            ("orc", orc),
            ("min_buffer", min_buffer),
            ("allocate", allocate),
            ("allocate_large", allocate_large),
        ],
    );
}

/// A whole number or a text such as `"7/2"`.
fn exact(value: &Value) -> BigRational {
    let text = value.as_str().map_or(value.to_string(), String::from);
    text.parse().unwrap()
}

fn ratio(value: &Value) -> Ratio {
    let (above, below) = exact(value).into_raw();
    Ratio::new(above.try_into().unwrap(), below.try_into().unwrap())
}

fn from_ratio(ratio: &Ratio) -> BigRational {
    ratio.to_string().parse().unwrap()
}

fn library(input: &Value, lengths: &[u64]) -> Library {
    Library::new(&parse(&input["series"]), lengths).unwrap()
}

fn series(case: &Value) {
    let (series, expected): (Series, _) = (parse(&case["input"]["series"]), &case["expected"]);
    let count = list(&expected["f"]).len();
    assert_eq!(json!(series.terms()[..count]), expected["f"]);
    let shares: Vec<_> = (0..list(&expected["s"]).len())
        .map(|channels| from_ratio(&series.prefix(channels).unwrap()))
        .collect();
    let expected_shares: Vec<_> = list(&expected["s"]).iter().map(exact).collect();
    assert_eq!(shares, expected_shares);
    let nonconvex: Vec<_> = (1..shares.len() - 1)
        .filter(|&i| &shares[i - 1] - &shares[i] < &shares[i] - &shares[i + 1])
        .collect();
    assert_eq!(json!(nonconvex), expected["nonconvex_at"]);
    assert_eq!(series.is_convex(), nonconvex.is_empty());
}

fn channels(case: &Value) {
    for (name, expected) in case["expected"].as_object().unwrap() {
        let series: Series = name.parse().unwrap();
        let prefixes = list(&case["input"]["x"]).iter();
        let found = prefixes.map(|x| series.channels(&ratio(x)).unwrap());
        assert_eq!(found.collect::<Value>(), *expected, "{name}");
    }
}

fn no_proxy(case: &Value) {
    let input = &case["input"];
    let (series, length): (Series, _) = (parse(&input["series"]), ratio(&input["length"]));
    let firsts = list(&input["first_segments"]).iter().map(ratio);
    let found = firsts.map(|first| series.channels_without_proxy(&length, &first).unwrap());
    assert_eq!(found.collect::<Value>(), case["expected"]["channels"]);
}

fn orc(case: &Value) {
    let input = &case["input"];
    let series: Series = "dynamic_skyscraper".parse().unwrap();
    let length = ratio(&input["length"]);
    let row = |first: Ratio| -> Value {
        let buffers = list(&input["buffers"]).iter().map(ratio);
        buffers
            .map(|buffer| series.channels_with_orc(&length, &first, &buffer).unwrap())
            .collect()
    };
    let rows = list(&input["first_segments"]).iter().map(ratio).map(row);
    assert_eq!(rows.collect::<Value>(), case["expected"]["channels"]);
}

fn min_buffer(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let lengths = vec![parse(&input["minutes_each"]); parse(&input["videos"])];
    let found = library(input, &lengths).least_buffer(parse(&input["channels"]));
    let minutes = from_ratio(&found.unwrap().buffer);
    assert_eq!(minutes, exact(&expected["minutes"]));
    let gigabytes = minutes * exact(&input["mbps"]) * exact(&json!("60/8000"));
    assert_eq!(gigabytes, exact(&expected["gigabytes"]));
}

const OPTIMAL: [Method; 3] = [Method::Exact, Method::Pba, Method::Greedy];

fn allocate(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let library = library(input, &parse::<Vec<u64>>(&input["lengths"]));
    let buffer = ratio(&input["buffer"]);
    let convex = parse::<Series>(&input["series"]).is_convex();
    assert_eq!(convex, expected["convex_series"]);
    for method in OPTIMAL {
        let found = library.allocate(&buffer, method).unwrap();
        assert_eq!(found.total(), expected["min_channels"], "{method:?}");
        assert_eq!(from_ratio(&found.buffer), exact(&expected["min_buffer"]));
        assert!(list(&expected["optimal_vectors"]).contains(&json!(found.channels)));
    }
    let even = library.allocate(&buffer, Method::Even).unwrap();
    assert_eq!(json!(even.channels), expected["even_split"]);
}

fn allocate_large(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let library = library(input, &parse::<Vec<u64>>(&input["lengths"]));
    let totals = |method| -> Value {
        let buffers = list(&input["buffers"]).iter().map(ratio);
        buffers
            .map(|buffer| library.allocate(&buffer, method).unwrap().total())
            .collect()
    };
    for method in OPTIMAL {
        assert_eq!(totals(method), expected["min_channels"], "{method:?}");
    }
    assert_eq!(totals(Method::Even), expected["even_split_channels"]);
}
