//! What servers, CDNs and people call the fields of a request, in JSON, `#Fields:` and CSV headers.

/// What a named value tells of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    /// A number of seconds, a Unix time, a date with a time, or the time of day on a `Date`.
    Time,
    Millis,
    Micros,
    Nanos,
    Date,
    Video,
    Bitrate,
    Segment,
    Id,
    /// The bytes that were sent.
    Bytes,
    /// The bytes that were to be sent: the response's `Content-Length`.
    Length,
    /// The size of the whole object, even where a range was sent.
    ObjectSize,
    /// The request line, as in `GET /a HTTP/1.1`.
    Request,
    /// A URL or a path, with its query or without.
    Url,
    Host,
    Query,
    Method,
    Status,
    /// The response's `Content-Range`, or the request's `Range`.
    Range,
    RangeStart,
    RangeEnd,
    Client,
    /// Any field that only CloudFront writes, which percent-encodes URLs once more.
    CloudFront,
}

impl Field {
    pub(super) const COUNT: usize = Self::CloudFront as usize + 1;
    pub(super) const TIMES: [Self; 5] = [
        Self::Time,
        Self::Millis,
        Self::Micros,
        Self::Nanos,
        Self::Date,
    ];
    pub(super) const SIZES: [Self; 3] = [Self::Bytes, Self::Length, Self::ObjectSize];
    pub(super) const URLS: [Self; 2] = [Self::Url, Self::Request];
    pub(super) const POSITION: [Self; 3] = [Self::Video, Self::Bitrate, Self::Segment];

    /// The name to use in messages.
    pub(super) fn name(self) -> &'static str {
        let names = NAMES[self as usize].1;
        names.split_once(' ').map_or(names, |(first, _)| first)
    }
}

/// Each field's names, in lower case and without punctuation. Of two in one row, the earlier wins.
const NAMES: [(Field, &str); Field::COUNT] = [
    (
        Field::Time,
        "time times timestamp seconds ts msec timeiso8601 timelocal datetime edgestarttimestamp \
         edgeendtimestamp reqtimesec starttime startutc startlocal timestart relativeunix \
         unixtime epoch timeutc timestamputc timestamps timesec eventtime timegenerated",
    ),
    (
        Field::Millis,
        "timems timestampms timemillis timestampmillis epochms epochmillis unixms tsms",
    ),
    (
        Field::Micros,
        "timeus timestampus timemicros timestampmicros tsus",
    ),
    (
        Field::Nanos,
        "timens timestampns timenanos timestampnanos timeunixnano tsns",
    ),
    (Field::Date, "date day dateutc"),
    (Field::Video, "video videoid channel"),
    (Field::Bitrate, "bitrate bitratekbits bitratekbps kbps"),
    (Field::Segment, "segment segmentindex"),
    (
        Field::Id,
        "id key object objid lbn objectid cachekey hashedhostpathquery hashedpathquery",
    ),
    (
        Field::Bytes,
        "bytes size sizebytes bodybytessent responsebodysize responsebodybytes respbodysize \
         respbodybytes edgeresponsebodybytes downstreamcontentsize bodybytes bodysize bytessent \
         sentbytes responsesize responsebytes respsize respbytes edgeresponsebytes scbytes \
         bytesout byteswritten totalbytes",
    ),
    (
        Field::Length,
        "sccontentlen sccontentlength rspcontentlen senthttpcontentlength responsecontentlength \
         respheaderscontentlength responseheaderscontentlength downstreamcontentlength",
    ),
    (Field::ObjectSize, "objsize objectsize objectbytes filesize"),
    (Field::Request, "request requestline"),
    (
        Field::Url,
        "url requesturl requesturi clientrequesturi urlfull urloriginal requrl requri csuri csurl \
         uri target requestpath clientrequestpath csuristem reqpath uripath urlpath path",
    ),
    (
        Field::Host,
        "xhostheader httphost requesthost clientrequesthost reqhost cshost authority urldomain \
         vhost host domain servername",
    ),
    (
        Field::Query,
        "query querystring querystr csuriquery uriquery urlquery args",
    ),
    (
        Field::Method,
        "method requestmethod clientrequestmethod httpmethod reqmethod csmethod verb",
    ),
    (
        Field::Status,
        "statuscode responsestatus responsecode responsestatuscode edgeresponsestatus \
         downstreamstatus scstatus httpstatus httpstatuscode respstatus status code",
    ),
    (
        Field::Range,
        "contentrange senthttpcontentrange responsecontentrange downstreamcontentrange \
         sccontentrange range httprange requestrange csrange byterange",
    ),
    (Field::RangeStart, "rangestart scrangestart firstbyte"),
    (Field::RangeEnd, "rangeend scrangeend lastbyte"),
    (
        Field::Client,
        "clientip remoteaddr remoteip cip cliip clienthost client remoteaddress sourceip ip",
    ),
    (
        Field::CloudFront,
        "xedgelocation xedgerequestid xedgeresulttype",
    ),
];

/// A longer name, with those of the objects around it, means nothing.
pub(super) const MAX_NAME_BYTES: usize = 128;
/// Objects in which a name means what it means at the top.
const WRAPPERS: &str =
    "http httprequest request req response resp res headers respheaders responseheaders";
/// Words in the names of objects whose fields are about something other than the viewer's request.
const ELSEWHERE: &str = "upstream origin backend proxy cache refer cookie tls ssl user geo \
     kubernetes resource label agent param arg query client source file log";

/// A field, and how good a name for it is. The lowest rank is the best.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Meaning {
    pub(super) field: Field,
    pub(super) rank: usize,
}

fn is_listed(list: &str, name: &str) -> Option<usize> {
    list.split(' ').position(|listed| listed == name)
}

/// What `name` means. Dots in it lead into nested objects, as in `request.headers.Range`.
pub(super) fn meaning(name: &[u8]) -> Option<Meaning> {
    const UNKNOWN_WRAPPER_RANK: usize = 100;
    if name.len() > MAX_NAME_BYTES {
        return None;
    }
    let plain = |part: &[u8]| -> String {
        let letters = part.iter().filter(|byte| byte.is_ascii_alphanumeric());
        (letters.map(|byte| char::from(byte.to_ascii_lowercase()))).collect()
    };
    let parts: Vec<String> = name.split(|&byte| byte == b'.').map(plain).collect();
    let (outer, field, rank) = (0..parts.len()).find_map(|depth| {
        let inner = parts[depth..].concat();
        let listed = |&(field, names)| Some((&parts[..depth], field, is_listed(names, &inner)?));
        NAMES.iter().find_map(listed)
    })?;
    let Some(parent) = outer.last() else {
        return Some(Meaning { field, rank });
    };
    let elsewhere = |part: &String| ELSEWHERE.split(' ').any(|word| part.contains(word));
    let in_request = |part: &String| part == "req" || part.starts_with("request");
    let inner = parts[outer.len()..].concat();
    let is_sent = inner.contains("resp") || inner.contains("sent");
    let is_foreign = match field {
        Field::Id | Field::Video | Field::Bitrate | Field::Segment => true,
        // The size of the request, the `Date` header, and the parts of a duration.
        Field::Bytes if outer.iter().any(in_request) && !is_sent => true,
        Field::Date | Field::Time if parent.ends_with("headers") => true,
        Field::Millis | Field::Micros | Field::Nanos => true,
        _ => outer.iter().any(elsewhere),
    };
    let is_known = outer.iter().all(|part| is_listed(WRAPPERS, part).is_some());
    let rank = rank + if is_known { 0 } else { UNKNOWN_WRAPPER_RANK };
    (!is_foreign).then_some(Meaning { field, rank })
}

/// Which column of a header holds each field.
#[derive(Default)]
pub(super) struct Places([Option<usize>; Field::COUNT]);

impl Places {
    /// The columns of a table that has no header: `time id bytes`.
    pub(super) fn unnamed() -> Self {
        let mut places = Self::default();
        for (column, field) in [Field::Time, Field::Id, Field::Bytes]
            .into_iter()
            .enumerate()
        {
            places.0[field as usize] = Some(column);
        }
        places
    }

    /// Picks the best column for each field, and checks that they make a request.
    pub(super) fn new(header: &[Option<Meaning>]) -> Result<Self, String> {
        let best = |field| {
            let named = header.iter().flatten().filter(|name| name.field == field);
            named.min_by_key(|name| name.rank).copied()
        };
        let has = |fields: &[Field]| fields.iter().any(|&field| best(field).is_some());
        let by_position = Field::POSITION.iter().all(|&field| has(&[field]));
        // Beside a URL, a column that is called just `id` is likely to number the rows.
        let by_id = best(Field::Id).is_some_and(|id| id.rank > 0 || !has(&[Field::Url]))
            && !has(&[Field::Video, Field::Segment]);
        let by_url = !by_position && !by_id && has(&Field::URLS);

        let mut needed = vec![&Field::TIMES[..]];
        if !by_id && !by_url {
            let is_video = has(&Field::POSITION);
            let fields = if is_video {
                &Field::POSITION
            } else {
                &Field::URLS[..1]
            };
            needed.extend(fields.chunks(1));
        }
        needed.push(&Field::SIZES);
        if let Some(missing) = needed.into_iter().find(|fields| !has(fields)) {
            return Err(format!(
                "the header has no column `{}`; a trace needs time and bytes, and with them url, \
                 or id, or video, bitrate and segment",
                missing[0].name()
            ));
        }

        let first = |fields: &[Field]| fields.iter().copied().find(|&field| has(&[field]));
        let is_used = |field| match field {
            Field::Id => by_id,
            Field::Video | Field::Bitrate | Field::Segment => by_position,
            Field::Url | Field::Request => by_url,
            _ => true,
        };
        let main = [
            first(&Field::TIMES),
            first(&Field::SIZES),
            first(&Field::URLS),
            Some(Field::Id),
        ];
        let must_be_single =
            |field| by_url || main.contains(&Some(field)) || Field::POSITION.contains(&field);
        let mut places = Self::default();
        for name in NAMES.iter().filter_map(|&(field, _)| best(field)) {
            let mut columns = (0..header.len()).filter(|&column| header[column] == Some(name));
            if is_used(name.field) {
                places.0[name.field as usize] = columns.next();
                if columns.next().is_some() && must_be_single(name.field) {
                    let name = name.field.name();
                    return Err(format!("the header has the column `{name}` twice"));
                }
            }
        }
        Ok(places)
    }

    #[inline]
    pub(super) fn of(&self, field: Field) -> Option<usize> {
        self.0[field as usize]
    }

    /// Whether `header` has the same fields in the same columns.
    pub(super) fn fit(&self, header: &[Option<Meaning>]) -> bool {
        let field_at = |column: usize| Some((*header.get(column)?)?.field);
        (NAMES.iter())
            .all(|&(field, _)| self.of(field).is_none_or(|at| field_at(at) == Some(field)))
    }

    /// How many columns a row must have for its time, its size, its object and a URL's status.
    pub(super) fn least_width(&self) -> usize {
        let first = |fields: &[Field]| fields.iter().find_map(|&field| self.of(field));
        let status = first(&Field::URLS).map_or(&[][..], |_| &[Field::Status]);
        let groups = [
            &Field::TIMES[..],
            &Field::SIZES,
            &Field::URLS,
            &[Field::Id],
            status,
        ];
        let needed = groups.into_iter().chain(Field::POSITION.chunks(1));
        needed.filter_map(first).max().map_or(0, |last| last + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::{Field, NAMES, meaning};

    #[test]
    fn every_name_means_its_own_field() {
        for (place, (field, names)) in NAMES.into_iter().enumerate() {
            assert_eq!(field as usize, place);
            for name in names.split(' ') {
                assert_eq!(meaning(name.as_bytes()).unwrap().field, field, "{name}");
            }
        }
    }

    #[test]
    fn a_nested_name_counts_only_if_it_is_about_the_viewers_request() {
        for (name, field) in [
            ("httpRequest.responseSize", Some(Field::Bytes)),
            ("http.response.body.bytes", Some(Field::Bytes)),
            ("jsonPayload.reqPath", Some(Field::Url)),
            ("request.headers.Range", Some(Field::Range)),
            ("http.request.body.bytes", None),
            ("request.size", None),
            ("request.headers.Content-Length", None),
            ("resp_headers.Date", None),
            ("upstream.status", None),
            ("request.tls.server_name", None),
            ("request.id", None),
        ] {
            assert_eq!(meaning(name.as_bytes()).map(|m| m.field), field, "{name}");
        }
    }
}
