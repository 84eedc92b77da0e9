mod bounds;
mod cmcd;
mod corpus;
mod dash;
mod hls;
mod saved;

use super::place::main_track;
use super::{Catalogue, Role, Track};

fn catalogue() -> Catalogue {
    Catalogue::new(Catalogue::DEFAULT_BYTES, &[])
}

/// A catalogue that has seen these manifests, in order.
fn taught(manifests: &[(&str, &str)]) -> Catalogue {
    let catalogue = catalogue();
    for (url, text) in manifests {
        catalogue.learn(url, 0, text.as_bytes()).unwrap();
    }
    catalogue
}

/// The track, bitrate, index and part of media at `url` from `offset` on.
fn media_at(catalogue: &Catalogue, url: &str, offset: u64) -> Option<(Track, u32, u64, u32)> {
    let place = (catalogue.locate(url, Some(offset))).filter(|place| place.role == Role::Media)?;
    let (segment, tracks) = (
        place.segment,
        [Track::Video, Track::Audio, Track::Text, Track::Trick],
    );
    let track = tracks[(segment.video() - main_track(segment.video())) as usize];
    Some((track, segment.kbps(), segment.index(), place.part))
}

fn index_of(catalogue: &Catalogue, url: &str) -> Option<u64> {
    media_at(catalogue, url, 0).map(|(_, _, index, _)| index)
}

fn video_of(catalogue: &Catalogue, url: &str) -> u64 {
    main_track(catalogue.locate(url, None).unwrap().segment.video())
}

/// A playlist of `uris`, with `tags` before them.
fn playlist(tags: &str, uris: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let segments = uris
        .into_iter()
        .map(|uri| format!("#EXTINF:4,\n{}\n", uri.as_ref()));
    format!("#EXTM3U\n{tags}\n{}", segments.collect::<String>())
}

/// An MPD of one period with one video representation of 800 kbit/s, which contains `inner`.
fn mpd(attributes: &str, inner: &str) -> String {
    format!(
        "<MPD {attributes}><Period>{}</Period></MPD>",
        video_set(inner)
    )
}

fn video_set(inner: &str) -> String {
    format!(
        r#"<AdaptationSet mimeType="video/mp4">
        <Representation id="v1" bandwidth="800000">{inner}</Representation></AdaptationSet>"#
    )
}
