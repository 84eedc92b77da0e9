//! Manifests as editors and other systems save them.

use super::*;

const PLAYLIST: &str = "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:7\n#EXTINF:4,Café\n1.ts\n#EXTINF:4,\n2.ts\n";
const MPD: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<!-- Café -->
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT8S">
<Period><AdaptationSet><Representation bandwidth="1000">
<SegmentTemplate media="$Number$.ts" duration="4.0"/>
</Representation></AdaptationSet></Period></MPD>"#;

fn forms(clean: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{clean}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        ("BOM", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("unmarked UTF-16LE", utf16(clean, u16::to_le_bytes)),
        ("unmarked UTF-16BE", utf16(clean, u16::to_be_bytes)),
        ("Latin-1", clean.chars().map(|c| c as u8).collect()),
        ("CRLF", clean.replace('\n', "\r\n").into()),
        ("CR", clean.replace('\n', "\r").into()),
        (
            "padded",
            format!("\n {}\x1a", clean.replace('\n', " \t\n\n  ")).into(),
        ),
        ("lower case", clean.to_lowercase().into()),
        ("title", format!("My stream\n{clean}").into()),
    ]
}

#[test]
fn every_form_reads_like_the_clean_file() {
    for (clean, index) in [(PLAYLIST, 8), (MPD, 1)] {
        for (form, bytes) in forms(clean) {
            let c = catalogue();
            assert_eq!(c.learn("/manifest", 0, &bytes), Ok(None), "{form}");
            assert_eq!(index_of(&c, "/2.ts"), Some(index), "{form}");
        }
    }
}

#[test]
fn a_manifest_that_cannot_be_read_says_why() {
    for (text, cause) in [
        ("<html><body>502</body></html>", "neither #EXTM3U nor <MPD>"),
        (&MPD[..MPD.len() - 6], "ends before </MPD>"),
        (
            &MPD.replace("PT8S", "8 s"),
            r#""8 s" is not a valid mediaPresentationDuration"#,
        ),
        (
            &PLAYLIST.replace(":7", ":-7"),
            r#""-7" is not a valid MEDIA-SEQUENCE"#,
        ),
        (
            &PLAYLIST.replace("1.ts", "{$x}.ts"),
            r#""x" is not a valid variable"#,
        ),
    ] {
        let error = catalogue()
            .learn("/manifest", 0, text.as_bytes())
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
