use super::*;
use crate::simulate::world::{Period, Wire};

const GRAPHML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="Latitude" for="node" id="y"/><key attr.name="Longitude" for="node" id="x"/>
  <key attr.name="LinkSpeedRaw" for="edge" id="s"/>
  <graph>
    <node id="island"/>
    <node id="equator"><data key="y">0</data><data key="x">0</data></node>
    <node id="pole"><data key="y">90</data><data key="x">0</data></node>
    <edge source="equator" target="pole"><data key="s">1e6</data></edge>
    <edge source="pole" target="equator"><data key="s">155000000.0</data></edge>
    <edge source="pole" target="pole"/>
  </graph>
</graphml>"#;

#[track_caller]
fn assert_refused<T>(result: Result<T>, cause: &str) {
    let error = result.err().expect("a refusal").to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn graphml_gives_the_largest_part_with_speeds_and_distances() {
    let graph = map::parse(GRAPHML).unwrap();
    assert_eq!(graph.names, ["equator", "pole"]);
    assert_eq!((graph.wires.len(), graph.wires[0].mbps), (1, Some(155.0)));
    assert_eq!(graph.wires[0].delay_ms.map(f64::round), Some(50.0));
    let dangling = GRAPHML.replace(r#"target="pole"/"#, r#"target="moon"/"#);
    assert_refused(map::parse(&dangling), "line 11: the target");
    assert_refused(
        map::parse(&GRAPHML.replace("1e6", "fast")),
        "LinkSpeedRaw is \"fast\"",
    );
}

#[test]
fn deeply_nested_xml_is_refused() {
    assert!(map::parse(&"<a>".repeat(200_000)).is_err());
}

#[test]
fn rocketfuel_lists_each_link_both_ways() {
    let graph = map::parse("Latencies\nA,+X1 B2 7\n\nB2\tA,+X1\t7\nB2 C 1,5\n").unwrap();
    let wire = |a, b, ms| Wire {
        delay_ms: Some(ms),
        ..Wire::between(a, b)
    };
    assert_eq!(graph.wires, [wire(0, 1, 7.0), wire(1, 2, 1.5)]);
    assert_refused(map::parse("A B 1\nB C\n"), "line 2");
    assert_refused(map::parse("A B -1\n"), "latency in milliseconds is -1");
    assert_refused(map::parse(""), "number of nodes is 0");
}

#[test]
fn a_ladder_reads_the_same_however_it_was_saved() {
    for text in [
        "segment,bytes_300k,bytes_750k\n0,1000,2500\n1,1100,2600\n",
        "Sizes\n\nBytes 750K;Segment;BYTES_300K\n2.600;1;1100,0\n;;\n2 500;0;1000\n",
        "bytes_300k\tbytes_750k\n\"1,000\"\t2500\n1100\t2600",
        r#"{"segment_duration_ms": 3000, "bitrates_kbps": [750, 300],
            "segment_sizes_bits": [[20000, 8000], [20800, 8800]]}"#,
    ] {
        let ladder = ladder::parse(text).unwrap();
        assert_eq!(ladder.kbps, [300, 750], "{text}");
        assert_eq!(ladder.clips, [[1000, 2500, 1100, 2600]], "{text}");
    }
    assert_refused(
        ladder::parse("segment,bytes_1k\n0,5\n0,6\n"),
        "line 3: segment 0",
    );
    assert_refused(ladder::parse("segment,bytes_1k\n0,1,000\n"), "more cells");
    assert_refused(
        ladder::parse("video,bytes_1k\na,5\nTotal,5\n"),
        "row of totals",
    );
    assert_refused(ladder::parse("bytes_1k,bytes_2M\n5,6\n"), "bytes_2m");
}

#[test]
fn an_endless_table_is_refused_before_it_is_parsed() {
    let wide = format!("bytes_1k\n{}", ",".repeat(70_000));
    assert_refused(ladder::parse(&wide), "line 2: is longer than the limit");
    let long = format!("time_s,kbps{}", "\n".repeat(2_000_001));
    assert_refused(trace::parse(&long), "limit of 2 million lines");
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let expected = Bandwidth::new([Period::new(1.5, 800.0), Period::new(1.5, 0.0)]).unwrap();
    for text in [
        "trace,time_s,kbps\n7,10,800\n7,11.5,0\n",
        "sep=;\nKbps;Time (s)\n0;1,5\n800;0\n",
        r#"[{"duration_ms": 1500, "bandwidth_kbps": 800}, {"duration_ms": 1500, "bandwidth_kbps": 0}]"#,
    ] {
        assert_eq!(
            trace::parse(text).unwrap(),
            std::slice::from_ref(&expected),
            "{text}"
        );
    }
    assert_refused(
        trace::parse("time_s;kbps\n0;5.537\n"),
        "thousands separator",
    );
    assert_refused(trace::parse("time_s,kbps\n0,\n"), "line 2: kbps");
    assert_refused(trace::parse("time_s,kbps\n"), "no rows");
    assert_refused(
        trace::parse(r#"[{"duration_ms": null}]"#),
        "line 1: [0].duration_ms: invalid type: null, expected a number",
    );
}
