use std::io::{Read, Write};
use std::time::Duration;

use millpond::Segment;
use millpond::replay::{Access, Trace, TraceError};

use crate::read;

const HEADER: &str = "time,video,bitrate,segment,bytes\n";
const CLEAN: &str = "time,video,bitrate,segment,bytes\n0.5,7,2500,0,1250000\n4.5,7,400,1,200\n";

fn clean() -> Vec<Access> {
    vec![
        Access::new(
            Duration::from_millis(500),
            Segment::new(7, 2500, 0),
            1_250_000,
        ),
        Access::new(Duration::from_millis(4500), Segment::new(7, 400, 1), 200),
    ]
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn record(time: u32, id: u64, size: u32) -> Vec<u8> {
    [
        &time.to_le_bytes()[..],
        &id.to_le_bytes(),
        &size.to_le_bytes(),
        &[0xff; 8],
    ]
    .concat()
}

#[test]
fn a_csv_reads_the_same_however_it_was_saved() {
    let texts = [
        CLEAN.to_owned(),
        format!("# {CLEAN}# the end\n"),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t").to_uppercase(),
        format!("sep=;\n{}", CLEAN.replace(',', ";").replace('.', ",")),
        format!("Video time, March\n\n{}", CLEAN.replace('\n', "\n,,,,\n\n")),
        CLEAN.replace(',', " , ").trim_end().to_owned(),
        CLEAN
            .replace("1250000", "\"1,250,000\"")
            .replace(",400,", ",400.0,"),
        CLEAN.replace("4.5,", &format!("\u{feff}{HEADER}4.5,")),
        "Bytes,note,Segment,Bitrate (kbit/s),video,Time (s)\n\
         1250000,\"two\n\nlines, \"\"quoted\"\"\",0,2500,7,0.5\n200,,1,400,7,4.5\n"
            .to_owned(),
    ];
    for text in texts {
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let (front, back) = text.as_bytes().split_at(20);
        let joined = [gzip(front), gzip(back)].concat();
        let zstd = zstd::encode_all(&wide[..], 1).unwrap();
        for bytes in [text.as_bytes(), &wide, &joined, &zstd] {
            assert_eq!(read(bytes).unwrap(), clean(), "{text:?}");
        }
    }
}

#[test]
fn a_bad_row_names_its_line_and_cause_and_reading_goes_on() {
    for (row, expected) in [
        ("1,7,400,1", "has 4 fields"),
        ("1,5,7,400,1,200", "has 6 fields"),
        ("NaN,7,400,1,200", "\"NaN\" is not a number"),
        ("170000000000,7,400,1,200", "too large for seconds"),
        ("#N/A,7,400,1,200", "\"#N/A\" is not a number"),
        ("1,7,400,1,", "bytes is empty"),
        (",7,400,1,200", "is empty"),
        ("1,7,400,-,200", "segment \"-\" is not a number"),
        ("1,,400,1,200", "video is empty"),
        ("1,2.50724E+15,400,1,200", "rounded by a spreadsheet"),
        ("1,7,2.500,1,200", "thousands or a decimal"),
        ("1,7,5000000000,1,200", "too large for kbit/s"),
        ("1,7,400,1.5,200", "not a whole number"),
        ("1,7,400,1,-200", "bytes \"-200\" is not a number"),
        ("1,7,400,1,4294967296", "limit of 4 GiB"),
    ] {
        let text = format!("{HEADER}\r\n{row}\r\n4.5,7,400,1,200\n");
        let mut trace = Trace::new(text.as_bytes()).unwrap();
        let message = trace.next().unwrap().unwrap_err().to_string();
        assert!(
            message.starts_with("line 3: ") && message.contains(expected),
            "{message}"
        );
        assert_eq!(trace.next().unwrap().unwrap(), clean()[1]);
    }
}

#[test]
fn what_is_no_trace_is_refused_with_the_reason() {
    let cut_gzip = gzip(CLEAN.as_bytes());
    let noise: Vec<u8> = (0..4800u32)
        .map(|i| (i.wrapping_mul(2_654_435_761) >> 24) as u8)
        .collect();
    let cases: [(&[u8], &str); 9] = [
        (b"time,video,segment,bytes\n", "no column `bitrate`"),
        (b"time,video,bitrate,segment,bytes,Bytes\n", "`bytes` twice"),
        (b"0.5,7,2500,0,1250000\n", "is not a CSV header"),
        (
            b"time,id,bytes\n1,\"a,2\n",
            "line 2: a quote is never closed",
        ),
        (b"1\n2\n3\nthree\n", "line 4: \"three\" is not a number"),
        (b"PK\x03\x04", "zip"),
        (&cut_gzip[..30], "gzip"),
        (
            &[record(1, 2, 3), vec![0; 5]].concat(),
            "record 2: is cut short",
        ),
        (&noise, "is not a CSV header"),
    ];
    for (bytes, expected) in cases {
        let message = read(bytes).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn an_endless_line_is_refused_and_ends_the_trace() {
    let mut trace = Trace::new(HEADER.as_bytes().chain(std::io::repeat(b'1'))).unwrap();
    assert!(matches!(trace.next(), Some(Err(TraceError::Unreadable(m))) if m.contains("64 KiB")));
    assert!(trace.next().is_none());
}

#[test]
fn binary_records_are_told_from_text_even_if_they_start_like_a_byte_order_mark() {
    for time in [5, 0xfeff, 0xbf_bbef] {
        let bytes = [record(time, 9, 512), record(time, 8, 0)].concat();
        let expected = Access::new(Duration::from_secs(time.into()), 9, 512);
        assert_eq!(read(bytes).unwrap(), [expected]);
    }
}

#[test]
fn ids_are_numbers_or_names() {
    let sizes_and_keys = |text| -> Vec<_> {
        read(text)
            .unwrap()
            .iter()
            .map(|a| (a.bytes, a.key))
            .collect()
    };
    let expected = [(1, 5.into()), (1, 6.into()), (1, 5.into())];
    assert_eq!(sizes_and_keys("5\n6\n\n5"), expected);
    assert_eq!(sizes_and_keys("object id\r\n5\r\n 6 \r\n5\r\n"), expected);
    assert_eq!(sizes_and_keys("1 5 1\n2 6 1\n3 5 1\n"), expected);
    assert_eq!(
        sizes_and_keys("time,op,size,lbn\n1,r,1,5\n2,r,1,6\n3,w,1,5\n"),
        expected
    );
    let named = sizes_and_keys("a\nb\na\n");
    assert!(named[0] == named[2] && named[0] != named[1]);
}
