use http::HeaderMap;

use super::*;
use crate::http::video::cmcd::rendition;
use crate::http::video::place::Lane;

fn from_header(value: &str) -> Option<Lane> {
    let mut headers = HeaderMap::new();
    headers.insert("CMCD-Object", value.parse().unwrap());
    rendition(&headers, Some("CMCD=br%3D1%2Cot%3Dv"))
}

#[test]
fn both_versions_and_both_forms_give_one_rendition() {
    let query = "a=1&CMCD=br%3D700%2Ccid%3D%22a%2C%5C%22b%22%2Cot%3Dv%2Csu";
    let lanes = [
        rendition(&HeaderMap::new(), Some(query)),
        from_header(r#"br=700, cid="a\",br=1",junk=,=,ot=v"#),
        from_header(r#"br=(700;v 64;a),cid="a,\"b",ot=v,v=2"#),
    ];
    assert_eq!(lanes, [Some(Lane::new(Track::Video, 700_000)); 3]);
}

#[test]
fn what_is_missing_absurd_or_too_new_gives_none() {
    assert_eq!(
        rendition(&HeaderMap::new(), Some("cmcd=br%3D1%2Cot%3Dv")),
        None
    );
    for value in [
        "br=7,ot=v,v=3",
        "br=7,ot=i",
        "br=x,ot=v",
        "br=0,ot=v",
        "br=7",
    ] {
        assert_eq!(from_header(value), None, "{value}");
    }
}
