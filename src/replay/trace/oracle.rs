//! libCacheSim's oracleGeneral: little-endian records of time, id, size and next request.

use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::time::Duration;

use super::error::TraceError;
use super::row::Row;
use super::source::{BUFFER_BYTES, Source};
use super::summary::Summary;
use crate::replay::Access;

const RECORD_BYTES: usize = 24;

pub(super) struct Records<'a> {
    source: BufReader<Source<'a>>,
    number: u64,
}

impl<'a> Records<'a> {
    pub(super) fn new(source: Source<'a>) -> Self {
        let source = BufReader::with_capacity(BUFFER_BYTES, source);
        Self { source, number: 0 }
    }

    #[inline]
    pub(super) fn next(&mut self, summary: &mut Summary) -> Result<Row, TraceError> {
        if self.source.fill_buf()?.is_empty() {
            return Ok(Row::End);
        }
        self.number += 1;
        let bad = |cause| TraceError::Unreadable(format!("record {}: {cause}", self.number));
        let mut record = [0; RECORD_BYTES];
        match self.source.read_exact(&mut record) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                return Err(bad("is cut short; oracleGeneral has 24 bytes a record"));
            }
            other => other?,
        }
        let field = |start: usize, len: usize| {
            let mut bytes = [0; 8];
            bytes[..len].copy_from_slice(&record[start..start + len]);
            u64::from_le_bytes(bytes)
        };
        if !matches!(field(16, 8) as i64, -1..0x1_0000_0000_0000 | i64::MAX) {
            return Err(bad("is not oracleGeneral, and the file is not text either"));
        }
        Ok(match field(12, 4) {
            // As libCacheSim does.
            0 => {
                summary.ignored += 1;
                Row::Skipped
            }
            bytes => Access::new(Duration::from_secs(field(0, 4)), field(4, 8), bytes).into(),
        })
    }
}
