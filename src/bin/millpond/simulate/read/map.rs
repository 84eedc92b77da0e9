//! Network maps: GraphML as the Internet Topology Zoo writes it, and Rocketfuel's latency lists.

use std::collections::HashMap;

use roxmltree::{Document, Node, ParsingOptions};

use crate::Result;
use crate::simulate::scenario::{MAX_ROUTERS, MBPS, within};
use crate::simulate::world::{Graph, Wire};

const EARTH_RADIUS_KM: f64 = 6371.0;
/// The speed of light in fibre.
const KM_PER_MS: f64 = 200.0;
const MAX_XML_NODES: u32 = 2_000_000;
const MAX_WIRES: usize = 200_000;

pub(super) fn parse(text: &str) -> Result<Graph> {
    let text = text.trim_start();
    let graph = if text.starts_with('<') {
        graphml(text)
    } else {
        rocketfuel(text)
    }?;
    within("the number of nodes", graph.names.len(), 1..=MAX_ROUTERS)?;
    within("the number of links", graph.wires.len(), 1..=MAX_WIRES)?;
    for wire in &graph.wires {
        within("a link's speed in Mbit/s", wire.mbps, MBPS)?;
        within("a link's latency in milliseconds", wire.delay_ms, 0.0..=1e5)?;
    }
    Ok(graph.largest_part())
}

/// Lines of `node node latency`. Comments start with `#`, and the first line may be a title.
fn rocketfuel(text: &str) -> Result<Graph> {
    let (mut graph, mut numbers) = (Graph::default(), HashMap::new());
    let lines = (1..).zip(text.lines().map(str::trim));
    for (number, line) in lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
        let cells: Vec<&str> = line
            .split([' ', '\t', ';'])
            .filter(|cell| !cell.is_empty())
            .take(4)
            .collect();
        let latency = cells
            .last()
            .and_then(|cell| cell.replace(',', ".").parse().ok());
        let (&[a, b, _], Some(_)) = (&cells[..], latency) else {
            if number == 1 {
                continue;
            }
            let expected = "is not GraphML, and not a Rocketfuel line of two nodes and a latency";
            return Err(format!("line {number}: {expected}").into());
        };
        let [a, b] = [a, b].map(|name| {
            *numbers.entry(name).or_insert_with(|| {
                graph.names.push(name.into());
                graph.names.len() - 1
            })
        });
        graph.wires.push(Wire {
            delay_ms: latency,
            ..Wire::between(a, b)
        });
        within("the number of links", graph.wires.len(), 1..=MAX_WIRES)?;
    }
    Ok(graph)
}

fn graphml(text: &str) -> Result<Graph> {
    let options = ParsingOptions {
        nodes_limit: MAX_XML_NODES,
        ..ParsingOptions::default()
    };
    let document = Document::parse_with_options(text, options).map_err(|error| match error {
        roxmltree::Error::NodesLimitReached => {
            "has more than the limit of 2 million XML nodes".into()
        }
        other => other.to_string(),
    })?;
    let elements = |name: &'static str| {
        document
            .descendants()
            .filter(move |node| node.tag_name().name().eq_ignore_ascii_case(name))
    };
    let keys =
        elements("key").filter_map(|key| key.attribute("id").zip(key.attribute("attr.name")));
    let data = Data(keys.collect());

    let (mut graph, mut numbers, mut places) = (Graph::default(), HashMap::new(), Vec::new());
    for node in elements("node") {
        let id = node
            .attribute("id")
            .ok_or_else(|| at(node, "a node has no id"))?;
        if numbers.insert(id, graph.names.len()).is_some() {
            return Err(at(node, &format!("the node {id:?} is there twice")));
        }
        graph.names.push(id.into());
        places.push(
            data.number(node, "Latitude")?
                .zip(data.number(node, "Longitude")?),
        );
    }
    for edge in elements("edge") {
        let end = |name| {
            let number = edge.attribute(name).and_then(|id| numbers.get(id).copied());
            number.ok_or_else(|| at(edge, &format!("the {name} of an edge is not a node")))
        };
        let [a, b] = [end("source")?, end("target")?];
        graph.wires.push(Wire {
            ends: [a, b],
            mbps: data.number(edge, "LinkSpeedRaw")?.map(|bits| bits / 1e6),
            delay_ms: places[a]
                .zip(places[b])
                .map(|(a, b)| kilometres(a, b) / KM_PER_MS),
        });
    }
    Ok(graph)
}

/// The names of a GraphML file's attributes, by their keys.
struct Data<'a>(HashMap<&'a str, &'a str>);

impl Data<'_> {
    fn number(&self, element: Node, name: &str) -> Result<Option<f64>> {
        let is_named = |data: &Node| {
            let known = data.attribute("key").and_then(|key| self.0.get(key));
            known.is_some_and(|known| known.eq_ignore_ascii_case(name))
        };
        let Some(data) = element.children().find(is_named) else {
            return Ok(None);
        };
        match data.text().unwrap_or_default().trim() {
            "" => Ok(None),
            text => match text.replace(',', ".").parse() {
                Ok(number) => Ok(Some(number)),
                Err(_) => Err(at(
                    data,
                    &format!("{name} is \"{text:.40}\", which is not a number"),
                )),
            },
        }
    }
}

fn at(node: Node, problem: &str) -> crate::Error {
    format!(
        "line {}: {problem}",
        node.document().text_pos_at(node.range().start).row
    )
    .into()
}

/// The great-circle distance between two places, each a latitude and a longitude in degrees.
fn kilometres(a: (f64, f64), b: (f64, f64)) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = a.0.to_radians().cos() * b.0.to_radians().cos();
    let angle = haversine(a.0 - b.0) + narrowing * haversine(a.1 - b.1);
    2.0 * EARTH_RADIUS_KM * angle.clamp(0.0, 1.0).sqrt().asin()
}
