//! The clip that is served when no origin is given. `remake.sh` beside this file makes it.

/// The clip as HLS. The same segments are also DASH, at `/manifest.mpd`.
pub(crate) const PLAYLIST: &str = "/master.m3u8";

macro_rules! embed {
    ($($piece:literal),+) => {
        (concat!("/", $($piece),+), include_bytes!(concat!("files/", $($piece),+)))
    };
}

/// The playlist, initialization segment and twelve media segments of one stream.
macro_rules! stream {
    ($id:literal) => {
        stream!($id: "01" "02" "03" "04" "05" "06" "07" "08" "09" "10" "11" "12")
    };
    ($id:literal: $($number:literal)+) => {
        &[
            embed!("media_", $id, ".m3u8"),
            embed!("init-stream", $id, ".m4s"),
            $(embed!("chunk-stream", $id, "-000", $number, ".m4s")),+
        ]
    };
}

static FILES: &[&[(&str, &[u8])]] = &[
    &[embed!("master.m3u8"), embed!("manifest.mpd")],
    stream!(0),
    stream!(1),
    stream!(2),
    stream!(3),
    stream!(4),
];

/// The file at `path`, such as `/master.m3u8`.
pub(crate) fn get(path: &str) -> Option<&'static [u8]> {
    let (_, bytes) = FILES
        .iter()
        .copied()
        .flatten()
        .find(|(name, _)| *name == path)?;
    Some(bytes)
}
