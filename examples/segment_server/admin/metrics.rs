//! Statistics in Prometheus's text format. No label holds text from outside.

use std::fmt::{Display, Write};

use http::Response;
use millpond::PartitionStats;
use millpond::disk::DiskStats;
use millpond::http::{Body, HttpStats};

use super::reply;
use crate::fleet::Member;

/// A name, its help and its value. Names that end in `_total` are counters.
type Metric<T> = (&'static str, &'static str, fn(&T) -> u64);

#[rustfmt::skip]
const PLAIN: [Metric<HttpStats>; 16] = [
    ("requests_total", "Requests from viewers.", |s| s.requests),
    ("served_bytes_total", "Body bytes sent to viewers.", |s| s.served_bytes),
    ("origin_requests_total", "Requests to the origin.", |s| s.origin_requests),
    ("origin_bytes_total", "Body bytes received from the origin.", |s| s.origin_bytes),
    ("origin_errors_total", "Origin requests that failed or broke off.", |s| s.origin_errors),
    ("fetched_ahead_total", "Segments fetched ahead.", |s| s.fetched_ahead),
    ("evictions_total", "Entries evicted.", |s| s.store.evictions),
    ("refusals_total", "Responses that the store refused.", |s| s.store.refusals),
    ("policy_faults_total", "Panics and unusable answers of the policy.", |s| s.store.policy_faults),
    ("capacity_bytes", "The budget.", |s| s.store.capacity),
    ("used_bytes", "Bytes charged to the budget.", |s| s.store.bytes),
    ("fill_bytes", "Bytes set aside for responses still arriving.", |s| s.store.fill_bytes),
    ("held_bytes", "Bytes that the plan holds.", |s| s.store.held_bytes),
    ("entries", "Entries stored.", |s| s.store.entries),
    ("catalogue_bytes", "Memory for what manifests taught.", |s| s.catalogue_bytes),
    ("following_viewers", "1 while the policy follows viewers, else 0.", |s| s.store.following_viewers.into()),
];

#[rustfmt::skip]
const BY_PARTITION: [Metric<PartitionStats>; 7] = [
    ("partition_share_bytes", "Bytes that the band is guaranteed.", |p| p.share),
    ("partition_ceiling_bytes", "Bytes that the band may grow to.", |p| p.ceiling),
    ("partition_used_bytes", "Bytes charged to the band.", |p| p.bytes),
    ("partition_entries", "Entries in the band.", |p| p.entries),
    ("partition_hits_total", "Lookups in the band that found their key.", |p| p.hits),
    ("partition_misses_total", "Lookups in the band that did not.", |p| p.misses),
    ("partition_evictions_total", "Entries evicted from the band.", |p| p.evictions),
];

#[rustfmt::skip]
const DISK: [Metric<DiskStats>; 16] = [
    ("disk_capacity_bytes", "The most that the disk's folder may take.", |d| d.capacity),
    ("disk_used_bytes", "What it takes, the index included.", |d| d.bytes),
    ("disk_entries", "Objects on disk.", |d| d.entries),
    ("disk_queued_bytes", "Bytes in memory that wait to be written.", |d| d.queued_bytes),
    ("disk_loading", "1 while an earlier run's entries are read in, else 0.", |d| d.loading.into()),
    ("disk_healthy", "0 if the disk has failed in the last ten seconds, else 1.", |d| d.trouble.is_none().into()),
    ("disk_hits_total", "Misses in memory that the disk served.", |d| d.hits),
    ("disk_misses_total", "Misses in memory that it did not.", |d| d.misses),
    ("disk_read_bytes_total", "Bytes read from objects' files.", |d| d.read_bytes),
    ("disk_writes_total", "Objects written.", |d| d.writes),
    ("disk_written_bytes_total", "Bytes written, the index's included.", |d| d.written_bytes),
    ("disk_declined_total", "Objects that the policy or the write limit turned down.", |d| d.declined),
    ("disk_dropped_total", "Objects not written because the disk was slow or failing.", |d| d.dropped),
    ("disk_evictions_total", "Objects evicted from the disk.", |d| d.evictions),
    ("disk_damaged_total", "Files that were missing or damaged.", |d| d.damaged),
    ("disk_errors_total", "Calls that the disk failed or did not answer in time.", |d| d.errors),
];

/// How many requests were answered in each way.
pub(super) fn outcomes(stats: &HttpStats) -> [(&'static str, u64); 6] {
    [
        ("hit", stats.hits),
        ("collapsed", stats.collapsed),
        ("stale", stats.stale),
        ("revalidated", stats.revalidated),
        ("miss", stats.misses),
        ("bypass", stats.bypassed),
    ]
}

/// How many requests got their position from each source.
pub(super) fn placements(stats: &HttpStats) -> [(&'static str, u64); 5] {
    [
        ("host", stats.placed_by_host),
        ("manifest", stats.placed_by_manifest),
        ("hint", stats.placed_by_hint),
        ("guess", stats.placed_by_guess),
        ("none", stats.unplaced),
    ]
}

/// How many of the origin's answers had a status of each class.
pub(super) fn origin_answers(stats: &HttpStats) -> [(&'static str, u64); 4] {
    [
        ("2xx", stats.origin_2xx),
        ("3xx", stats.origin_3xx),
        ("4xx", stats.origin_4xx),
        ("5xx", stats.origin_5xx),
    ]
}

pub(super) fn response(mut stats: HttpStats, fleet: Option<&Member>) -> Response<Body> {
    let mut text = String::new();
    for (name, help, value) in fleet.map_or_else(Vec::new, |fleet| fleet.metrics(&mut stats)) {
        family(&mut text, name, help, [("", value)]);
    }
    let stats = &stats;
    let responses = outcomes(stats).map(|(name, count)| (format!("{{outcome=\"{name}\"}}"), count));
    family(
        &mut text,
        "responses_total",
        "Responses by how they were made.",
        responses,
    );
    let placed = placements(stats).map(|(name, count)| (format!("{{by=\"{name}\"}}"), count));
    family(
        &mut text,
        "placements_total",
        "Requests by what gave their position.",
        placed,
    );
    let answers =
        origin_answers(stats).map(|(name, count)| (format!("{{class=\"{name}\"}}"), count));
    family(
        &mut text,
        "origin_responses_total",
        "The origin's answers by status class.",
        answers,
    );
    origin_delays(&mut text, stats);
    for (name, help, value) in PLAIN {
        family(&mut text, name, help, [("", value(stats))]);
    }
    if let Some(disk) = &stats.disk {
        for (name, help, value) in DISK {
            family(&mut text, name, help, [("", value(disk))]);
        }
    }
    for (name, help, value) in BY_PARTITION {
        let bands = stats.store.partitions.iter();
        let samples =
            bands.map(|band| (format!("{{max_kbps=\"{}\"}}", band.max_kbps), value(band)));
        family(&mut text, name, help, samples);
    }
    reply::typed("text/plain; version=0.0.4; charset=utf-8", text)
}

fn origin_delays(text: &mut String, stats: &HttpStats) {
    const NAME: &str = "millpond_origin_response_seconds";
    let _ = writeln!(
        text,
        "# HELP {NAME} The delay of the origin's answers, to their head."
    );
    let _ = writeln!(text, "# TYPE {NAME} histogram");
    let mut all: u64 = origin_answers(stats).iter().map(|(_, count)| count).sum();
    for &(delay, count) in &stats.origin_delays {
        let _ = writeln!(
            text,
            "{NAME}_bucket{{le=\"{}\"}} {count}",
            delay.as_secs_f64()
        );
        all = all.max(count);
    }
    let _ = writeln!(text, "{NAME}_bucket{{le=\"+Inf\"}} {all}");
    let _ = writeln!(
        text,
        "{NAME}_sum {}",
        stats.origin_delay_micros as f64 / 1e6
    );
    let _ = writeln!(text, "{NAME}_count {all}");
}

fn family(
    text: &mut String,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (impl Display, u64)>,
) {
    let kind = if name.ends_with("_total") {
        "counter"
    } else {
        "gauge"
    };
    let _ = writeln!(text, "# HELP millpond_{name} {help}");
    let _ = writeln!(text, "# TYPE millpond_{name} {kind}");
    for (labels, value) in samples {
        let _ = writeln!(text, "millpond_{name}{labels} {value}");
    }
}
