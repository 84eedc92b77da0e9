use millpond::planner::{Input, Video};

pub(crate) const STORED: &str = include_str!("../formats/planner-input-v1.json");

fn stored() -> Input {
    serde_json::from_str(STORED).unwrap()
}

#[test]
fn an_impossible_input_names_its_field() {
    type Damage = fn(&mut Input);
    let cases: [(&str, Damage); 12] = [
        ("topology.nodes", |i| _ = i.topology.nodes.remove(0)),
        ("topology.nodes[0].capacity", |i| {
            i.topology.nodes[0].capacity.0 = 0
        }),
        ("topology.nodes[1].name", |i| {
            i.topology.nodes[1].name = "edge".into()
        }),
        ("topology.nodes[0].upload_kbps", |i| {
            i.topology.nodes[0].upload_kbps = Some(-1.0)
        }),
        ("topology.links[0].to", |i| {
            i.topology.links[0].to = "moon".into()
        }),
        ("topology.links[0].kbps", |i| {
            i.topology.links[0].kbps = f64::NAN
        }),
        ("demand.origin", |i| {
            _ = i.demand.insert("origin".into(), Default::default())
        }),
        ("demand.edge.seconds", |i| {
            i.demand.get_mut("edge").unwrap().seconds = 0.0
        }),
        ("demand.edge.segments[1].segment", |i| {
            i.demand
                .get_mut("edge")
                .unwrap()
                .segments
                .extend_from_within(..)
        }),
        ("catalogue[1].id", |i| i.catalogue.push(Video::new(7))),
        ("catalogue[0].last", |i| i.catalogue[0].first = Some(100)),
        ("catalogue", |i| {
            (i.catalogue, i.demand) = Default::default()
        }),
    ];
    stored().check().unwrap();
    for (field, damage) in cases {
        let mut input = stored();
        damage(&mut input);
        assert_eq!(input.check().unwrap_err().field(), field);
    }
}

#[test]
fn titles_take_what_is_stated_and_infer_the_rest() {
    let facts = |input: &Input| {
        let title = input.titles().remove(0);
        let sizes: Vec<_> = title.renditions.iter().map(|r| r.segment_bytes).collect();
        (title.first, title.last, title.segment_seconds, sizes)
    };
    let mut input = stored();
    assert_eq!(facts(&input), (0, 99, 4.0, vec![250_000, 1_000_000]));
    input.catalogue.clear();
    assert_eq!(facts(&input), (41, 41, 4.0, vec![1_000_000]));
}
