use http::HeaderMap;

use super::*;
use crate::http::video::Cmcd;

fn from_header(value: &str) -> Option<Cmcd> {
    let mut headers = HeaderMap::new();
    headers.insert("CMCD-Object", value.parse().unwrap());
    Cmcd::read(&headers, Some("CMCD=br%3D1"))
}

#[test]
fn both_versions_and_both_forms_give_one_place() {
    let query = "a=1&CMCD=br%3D700%2Ccid%3D%22a%2C%5C%22b%22%2Cot%3Dv%2Csu";
    let places = [
        Cmcd::read(&HeaderMap::new(), Some(query)),
        from_header(r#"br=700, cid="a,\"b",junk=,=,ot=v"#),
        from_header(r#"br=(700;v 64;a),cid="a,\"b",ot=v,v=2"#),
    ]
    .map(|cmcd| cmcd.unwrap().place("/720/seg-0041.m4s?x=9").unwrap());
    assert_eq!(places, [places[0]; 3]);
    assert_eq!(
        (places[0].segment.kbps(), places[0].segment.index()),
        (700, 41)
    );
}

#[test]
fn what_is_missing_or_too_new_gives_no_place() {
    assert_eq!(Cmcd::read(&HeaderMap::new(), Some("cmcd=br%3D1")), None);
    assert_eq!(from_header(r#"br=7,cid="a",ot=v,v=3"#), None);
    for value in [r#"br=7,cid="a",ot=i"#, r#"br=x,cid="a",ot=v"#, "br=7,ot=v"] {
        assert_eq!(from_header(value).unwrap().place("/1.m4s"), None, "{value}");
    }
}

#[test]
fn a_player_cannot_claim_a_video_that_a_manifest_named() {
    let claim = from_header(r#"br=7,cid="/film/",ot=v"#).unwrap();
    let video = claim.place("/1.m4s").unwrap().segment.video();
    assert_ne!(video, video_of(&catalogue(), "/film/master.m3u8"));
}
