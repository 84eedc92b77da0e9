//! One request, as many servers and exports spell it.

use std::time::Duration;

use millpond::Key;
use millpond::replay::{Access, Summary, Trace};

use crate::read;

const URL: &str = "/v/800k/seg3.ts?a=1";

fn expected(origin: &str) -> Access {
    read(format!("time,url,bytes\n1760104536,{origin}{URL},5000\n")).unwrap()[0]
}

fn read_all(text: &str) -> (Vec<Access>, Summary) {
    let mut trace = Trace::new(text.as_bytes()).unwrap();
    let requests = trace.by_ref().map(Result::unwrap).collect();
    (requests, trace.summary().clone())
}

/// Checks `log` in several encodings, with `URL` in the place of that word.
fn assert_reads_as(log: &str, expected: Access) {
    let log = log.replace("URL", URL) + "\n";
    let saved = format!("\u{feff}Edge 1, October\n\n{log}\n").replace('\n', "\r\n");
    let wide: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let packed = zstd::encode_all(log.as_bytes(), 1).unwrap();
    for bytes in [log.as_bytes(), saved.as_bytes(), &wide, &packed] {
        let requests = read(bytes).unwrap_or_else(|error| panic!("{log}: {error}"));
        assert_eq!(requests, [expected], "{log}");
        assert_eq!(requests[0].key.segment(), expected.key.segment(), "{log}");
    }
}

#[test]
fn json_fields_are_found_by_name_at_any_depth() {
    for log in [
        // Akamai DataStream, Google Cloud, Traefik, Envoy and the Elastic Common Schema.
        r#"{"reqTimeSec":"1760104536.000","reqHost":"cdn.test","reqMethod":"GET","reqPath":"v/800k/seg3.ts","queryStr":"a=1","statusCode":"200","bytes":"70","totalBytes":"900","objSize":"5000","range":"-"}"#,
        r#"{"httpRequest":{"requestMethod":"GET","requestUrl":"https://cdn.testURL","requestSize":"90","status":200,"responseSize":"5000"},"resource":{"labels":{"host":"lb"}},"timestamp":"2025-10-10T13:55:36.000000Z"}"#,
        r#"{"ClientHost":"::1","DownstreamContentSize":5000,"DownstreamStatus":200,"OriginStatus":304,"RequestContentSize":0,"RequestHost":"cdn.test","RequestMethod":"GET","RequestPath":"URL","StartUTC":"2025-10-10T13:55:36Z"}"#,
        r#"{"start_time":"2025-10-10T13:55:36.000Z","method":"GET","path":"URL","response_code":200,"bytes_received":0,"bytes_sent":5000,"authority":"CDN.test:443","upstream_host":"10.0.0.1:80"}"#,
        r#"{"@timestamp":"2025-10-10T15:55:36+02:00","host":{"name":"edge1"},"url":{"domain":"cdn.test","original":"URL"},"log":{"file":{"path":"/var/log/a"}},"http":{"request":{"method":"GET","body":{"bytes":1}},"response":{"status_code":200,"body":{"bytes":5000}}}}"#,
        // Cloudflare in seconds and in RFC 3339.
        r#"{"EdgeStartTimestamp":1760104536,"ClientRequestHost":"cdn.test","ClientRequestPath":"/v/800k/seg3.ts","ClientRequestURI":"URL","EdgeResponseBytes":5400,"EdgeResponseBodyBytes":5000,"EdgeResponseStatus":200}"#,
        r#"{"EdgeStartTimestamp":"2025-10-10T13:55:36Z","ClientRequestHost":"cdn.test","ClientRequestURI":"URL","EdgeResponseBytes":5000}"#,
        // nginx, Fastly behind syslog's prefix, and Caddy after an aborted transfer.
        r#"{"msec":"1760104536.000","request_time":"0.004","host":"cdn.test","uri":"/moved","request":"GET URL HTTP/2.0","status":"200","content_length":"7","bytes_sent":"5300","body_bytes_sent":"5000","http_range":""}"#,
        r#"<134>2025-10-10T13:55:40Z cache-ams1 logs[7]: {"timestamp":"2025-10-10T13:55:36","request":"GET","host":"cdn.test","url":"URL","status":200,"response_body_size":5000}"#,
        r#"{"ts":1760104536,"request":{"method":"GET","host":"cdn.test","uri":"URL","tls":{"server_name":"x"}},"size":9,"status":200,"resp_headers":{"Content-Length":["5000"],"Date":["now"]}}"#,
    ] {
        assert_reads_as(log, expected("http://cdn.test"));
    }
}

#[test]
fn tables_are_read_by_the_same_names() {
    for log in [
        "#Software: a server\n#Fields: date time cs-host cs-method cs-uri-stem cs-uri-query cs(User-Agent) sc-status sc-bytes\n\
         2025-10-10 13:55:36 cdn.test GET /v/800k/seg3.ts a=1 \"A player\" 200 5000",
        "#Fields: time client url status bytes\n1760104536  ::1 http://cdn.testURL 200 5000",
        "Date;Time;Host;Path;Status Code;Bytes Sent\n2025-10-10;13:55:36;cdn.test;URL;200;5000",
        "id,timestamp,httpRequest.requestUrl,httpRequest.responseSize\n1,1760104536000000,http://cdn.testURL,5000",
        "time_ms\tvhost\trequest\tsize\n1760104536000\tcdn.test\tGET URL HTTP/1.1\t5000",
    ] {
        assert_reads_as(log, expected("http://cdn.test"));
    }
    let relative = read("time_ms,id,bytes\n1500,7,9\n").unwrap();
    assert_eq!(relative, [Access::new(Duration::from_millis(1500), 7, 9)]);
}

#[test]
fn the_common_formats_kin_are_read_with_their_hosts() {
    const DATE: &str = "[10/Oct/2025:13:55:36 +0000]";
    for log in [
        r#"cdn.test:80 2001:db8::1 - bo.b DATE "GET URL HTTP/1.1" 200 5000"#,
        r#"::1 cdn.test - DATE "GET URL HTTP/1.1" "200" 5000 "-" "a {\"b\"}""#,
        r#"::1 - - DATE cdn.test HIT "GET URL HTTP/1.1" 200 5000"#,
        r#"::1 - - DATE "GET URL HTTP/1.1" 200 5000 "-" "host=x" host="cdn.test""#,
        r#"::1 - - DATE "GET http://cdn.testURL HTTP/1.1" 200 5000 "-" "-""#,
        "1760104536.000 5 ::1 TCP_HIT_ABORTED/200 5000 GET http://cdn.testURL - HIER_NONE/- -",
    ] {
        assert_reads_as(&log.replace("DATE", DATE), expected("http://cdn.test"));
    }
    for start in [
        "viewer.example.net - bo.b",
        "192.0.2.1, 192.0.2.2 - -",
        "[2001:db8::1]:5000 - -",
        "Oct 10 13:55:36 edge.example.net nginx[7]: 192.0.2.1 - -",
    ] {
        let log = format!("{start} {DATE} \"GET URL HTTP/1.1\" 200 5000");
        assert_reads_as(&log, expected(""));
    }
}

#[test]
fn cloudfront_is_decoded_once_and_may_change_its_fields() {
    let log = "#Version: 1.0\n\
        #Fields: date time x-edge-location sc-bytes cs-uri-stem sc-status sc-content-len\n\
        2025-10-10\t13:55:36\tAMS1\t5400\t/a%2520b%7E.ts\t200\t5000\t\n\
        2025-10-10\t13:55:36\tAMS1\t0\t/gone.ts\t000\t-\n\
        #Version: 1.0\n#Fields: date time x-edge-location cs-uri-stem sc-bytes sc-content-len\n\
        2025-10-10\t13:55:36\tAMS1\t/a%2520b%7E.ts\t5000\t-\n";
    let plain = read("time,url,bytes\n1760104536,/a%20b~.ts,5000").unwrap()[0];
    let (requests, summary) = read_all(log);
    assert_eq!((requests, summary.ignored), (vec![plain; 2], 1));
}

/// For each request, the first one that asked for the same object.
fn objects(requests: &[Access]) -> Vec<usize> {
    let first = |access: &Access| requests.iter().position(|other| other.key == access.key);
    requests.iter().filter_map(first).collect()
}

#[test]
fn a_logged_range_is_an_object() {
    let log = "time,url,status,bytes,content_range,sc-range-start,sc-range-end\n\
        0,/f.mp4,206,7,bytes 0-99/300,,\n1,/f.mp4,206,100,bytes=100-199,,\n\
        2,/f.mp4,206,100,-,0,99\n3,/f.mp4,206,100,100-199,,\n\
        4,/f.mp4,200,300,bytes=0-99,,\n5,/f.mp4,206,300,bytes=0-,,\n\
        6,/f.mp4,206,300,bytes 0-299/300,,\n7,/f.mp4,206,100,bytes=-100,,\n";
    let (requests, summary) = read_all(log);
    assert_eq!(objects(&requests), [0, 1, 0, 1, 4, 4, 4, 7]);
    assert_eq!((requests[0].bytes, summary.guessed_ranges), (100, 0));
}

#[test]
fn a_client_does_not_ask_again_for_what_it_has() {
    let asked = |url: &str, status: u16, rows: &[(&str, u64)]| {
        let row = |(client, bytes): &(&str, u64)| format!("0,{client},{url},{status},{bytes}\n");
        let rows: String = rows.iter().map(row).collect();
        objects(&read_all(&format!("time,client,url,status,bytes\n{rows}")).0)
    };
    let rows = [("a", 9), ("a", 9), ("b", 9), ("b", 9), ("c", 8), ("a", 8)];
    assert_eq!(asked("/f.mp4", 206, &rows), [0, 1, 0, 1, 4, 4]);
    assert_eq!(asked("/live.m3u8?x", 200, &rows), [0, 1, 1, 3, 4, 4]);
    assert_eq!(asked("/a.ts", 200, &rows), [0; 6]);
}

#[test]
fn what_is_left_out_is_counted() {
    let log = r#"{"ts":1,"msg":"serving","address":"::1"}
{"ts":2,"method":"HEAD","uri":"/a","status":200,"size":5}
{"ts":3,"method":"GET","uri":"/a","status":304,"size":0}
{"ts":4,"method":"GET","uri":"/a","status":502}
{"ts":5,"method":"get","uri":"/a","status":200,"size":5,"video":null,"bitrate":"","segment":"-"}
{"ts":6,"method":"GET","uri":"/a","sta"#;
    let (requests, summary) = read_all(log);
    let counts = (
        summary.ignored,
        summary.other_lines,
        summary.truncated_lines,
    );
    assert_eq!((requests.len(), counts), (1, (3, 1, 1)));
    assert_eq!(read_all("time,url,bytes\n1,/a,5\n2,/").1.truncated_lines, 1);
}

#[test]
fn a_table_that_names_its_objects_keeps_them_beside_a_url() {
    let by_key = read("time,key,url,status,bytes\n1,7,/a,404,5\n").unwrap();
    assert_eq!(by_key, read("time,id,bytes\n1,7,5\n").unwrap());
    let by_position = read("time,video,bitrate,segment,url,url,bytes\n1,7,8,9,/a,/b,5\n").unwrap();
    assert_eq!(by_position[0].key, millpond::Segment::new(7, 8, 9).into());
}

#[test]
fn ids_that_are_urls_are_read_as_a_log() {
    let (requests, summary) = read_all(
        "time,id,host,status,bytes\n1,/a?,192.0.2.1,200,5\n2,/a,192.0.2.2,200,5\n3,/a,-,404,5\n",
    );
    assert_eq!(objects(&requests), [0, 0]);
    assert_eq!((summary.ignored, summary.stripped_queries), (1, 1));
}

#[test]
fn a_log_that_cannot_be_read_names_the_cause() {
    let deep = format!("{{\"a\":{}\n", "[".repeat(5000));
    for (log, cause) in [
        ("{\"url\":\"/a\",\"size\":5}\n", "known to mean `time`"),
        (
            "{\"url\":\"/a\",\"ts\":5,\"len\":5}\n",
            "known to mean `bytes`",
        ),
        (
            "{\"url\":\"/a\",\"ts\":5,\"size\":5,\"status\":\"HIT\"}\n",
            "status \"HIT\"",
        ),
        ("{\"url\":\"/a\" \"ts\":5}\n", "line 1: is not valid JSON"),
        (&deep, "recursion limit"),
        ("[\n  {\n    \"url\": \"/a\"\n", "jq -c"),
        (
            "#Fields: date time cs-uri-stem sc-status\n",
            "no column `bytes`",
        ),
        (
            "#Fields: time url bytes\n1 /a\n",
            "has 2 fields, but #Fields has 3",
        ),
        ("time,url,bytes\n13:55:36,/a,5\n", "a date like"),
        ("http 2025-10-10T13:55:36Z lb 200 5\n", "#Fields:"),
        ("0.5 7 2500 0 1250000\n", "is not a CSV header"),
    ] {
        let message = read(log).unwrap_err().to_string();
        assert!(message.contains(cause), "{log}: {message}");
    }
}
