//! Impossible inputs name their field, and extreme ones do not panic.

use millpond::planner::plver::{Audience, Cluster, Group, Market, Place, Plver, Replication};
use millpond::planner::prefix::{Delivery, Library, Method, Objective, Prefix, Series};
use millpond::planner::{Input, InputError, Planner};

fn valid() -> Input {
    let mut input = crate::input(&[("edge", 1 << 20), ("spare", 1 << 20)]);
    input.catalogue.push(crate::video(1, &[8], 999));
    let planner = &mut input.settings.plver;
    planner
        .clusters
        .push(Cluster::new("hub", Place::default(), vec!["edge".into()]));
    planner.groups.push(Group::new(
        "town",
        Place::default(),
        vec![Audience::new(1, 8, 5)],
    ));
    input
}

fn field<T>(result: Result<T, InputError>) -> String {
    result.err().expect("a refusal").field().to_owned()
}

type Spoil<T> = fn(&mut T);

#[test]
fn both_planners_check_the_shared_input() {
    let cases: [(Spoil<Input>, &str); 3] = [
        (|it| it.catalogue.clear(), "catalogue"),
        (
            |it| it.topology.nodes[0].capacity.0 = 0,
            "topology.nodes[0].capacity",
        ),
        (
            |it| it.topology.nodes[1].upload_kbps = Some(f64::NAN),
            "topology.nodes[1].upload_kbps",
        ),
    ];
    for (spoil, expected) in cases {
        let mut input = valid();
        spoil(&mut input);
        assert_eq!(field(input.settings.plver.plan(&input)), expected);
        assert_eq!(field(input.settings.prefix.plan(&input)), expected);
    }
}

#[test]
fn plver_names_a_bad_setting() {
    let cases: [(Spoil<Plver>, &str); 13] = [
        (|it| it.alpha = f64::NAN, "alpha"),
        (|it| it.alpha = 60.0, "alpha"),
        (|it| it.window_seconds = Some(-1.0), "window_seconds"),
        (|it| it.clusters[0].servers.clear(), "clusters[0].servers"),
        (
            |it| it.clusters[0].servers.push("edge".into()),
            "clusters[0].servers",
        ),
        (
            |it| it.clusters[0].servers.push("nobody".into()),
            "clusters[0].servers",
        ),
        (
            |it| it.clusters[0].name = "spare".into(),
            "clusters[0].name",
        ),
        (
            |it| it.clusters[0].prefers.push("town".into()),
            "clusters[0].prefers",
        ),
        (|it| it.groups.push(it.groups[0].clone()), "groups[0].name"),
        (
            |it| it.groups[0].prefers.push("nowhere".into()),
            "groups[0].prefers",
        ),
        (
            |it| it.groups[0].watching[0].kbps = 9,
            "groups[0].watching[0]",
        ),
        (
            |it| it.groups[0].watching.push(Audience::new(1, 8, 1)),
            "groups[0].watching[1]",
        ),
        (|it| it.groups[0].watching[0].viewers = u64::MAX, "groups"),
    ];
    for (spoil, expected) in cases {
        let mut planner = valid().settings.plver;
        spoil(&mut planner);
        assert_eq!(
            field(planner.plan(&valid())),
            format!("settings.plver.{expected}")
        );
    }
}

#[test]
fn prefix_names_a_bad_setting() {
    let cases: [(Spoil<Prefix>, &str); 4] = [
        (|it| it.share = 0.0, "share"),
        (|it| it.share = f64::NAN, "share"),
        (|it| it.channels = Some(1), "channels"),
        (
            |it| (it.method, it.share) = (Method::Pba, 1128.0 / f64::from(1 << 20)),
            "method",
        ),
    ];
    for (spoil, expected) in cases {
        let mut planner = Prefix::default();
        spoil(&mut planner);
        assert_eq!(
            field(planner.plan(&valid())),
            format!("settings.prefix.{expected}")
        );
    }
}

#[test]
fn the_algorithms_name_a_bad_argument() {
    let series = Series::default();
    assert_eq!(field("gdb7".parse::<Series>()), "series");
    assert_eq!(field(Series::new(&[1; 65])), "series");
    assert_eq!(field(Series::new(&[1, 3])), "series[1]");
    assert_eq!(field(series.channels(&0.into())), "prefix");
    assert_eq!(field(Library::new(&series, &[])), "lengths");
    let library = Library::new(&series, &[10]).unwrap();
    for method in [Method::Exact, Method::Pba, Method::Greedy, Method::Even] {
        assert_eq!(field(library.allocate(&0.into(), method)), "buffer");
    }
    let objective = Objective::new(0.1, Delivery::Patching);
    assert_eq!(field(library.cost(&[1], objective, &[-1.0])), "rates[0]");
    assert_eq!(
        field(Market::new(vec![1], vec![1], &[vec![0, 0]], &[vec![]])),
        "group_lists[0]"
    );
    assert_eq!(
        field(Market::new(vec![1], vec![1], &[vec![]], &[vec![1]])),
        "cluster_lists[0]"
    );
    let mut cluster = Replication::new(1.0).unwrap();
    cluster.add_server(5, 5);
    cluster.add_stream(2, 9, 1).unwrap();
    assert_eq!(field(cluster.solve_from(&[vec![3]])), "knapsack[0][0]");
}

#[test]
fn huge_numbers_are_refused_or_planned() {
    let mut input = valid();
    input.topology.nodes[0].capacity.0 = u64::MAX;
    input.catalogue[0].last = Some(u64::MAX);
    assert_eq!(
        field(Prefix::default().plan(&input)),
        "settings.prefix.share"
    );
    let plans = input.settings.plver.plan(&input).unwrap().plans;
    assert_eq!(plans["edge"].holds[0].last, u64::MAX);
    input.settings.plver.window_seconds = Some(1e300);
    assert!(input.settings.plver.plan(&input).is_ok());
}
