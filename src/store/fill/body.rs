//! The bytes of a stream that its readers may still want.

use bytes::Bytes;

use crate::store::StreamError;

/// The most that a reader copies at once, which is how long it keeps the writer waiting.
const CHUNK_BYTES: usize = 64 << 10;

/// One buffer, so that the finished value needs no second copy and no chunk pins it meanwhile.
#[derive(Default)]
pub(super) struct Body {
    pub(super) buffer: Vec<u8>,
    /// The place in the stream of the buffer's first byte.
    start: u64,
    pub(super) written: u64,
    /// The buffer once the stream is whole, or why it never will be.
    pub(super) end: Option<Result<Bytes, StreamError>>,
}

impl Body {
    pub(super) fn append(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
        self.written += bytes.len() as u64;
    }

    /// Drops the bytes before `position`, once that at least halves the buffer.
    pub(super) fn forget_before(&mut self, position: u64) {
        let unwanted = (position.min(self.written) - self.start) as usize;
        if unwanted >= self.buffer.len() / 2 {
            self.buffer.drain(..unwanted);
            self.start += unwanted as u64;
            self.buffer
                .shrink_to(self.buffer.len().max(CHUNK_BYTES) * 4);
        }
    }

    pub(super) fn freeze(&mut self) -> Bytes {
        let bytes = Bytes::from(std::mem::take(&mut self.buffer).into_boxed_slice());
        self.end = Some(Ok(bytes.clone()));
        bytes
    }

    pub(super) fn fail(&mut self, error: StreamError) {
        self.buffer = Vec::new();
        self.end = Some(Err(error));
    }

    /// What a reader at `position` gets now, or `None` if it must wait.
    pub(super) fn read(&self, position: u64) -> Option<Result<Option<Bytes>, StreamError>> {
        let offset = (position.min(self.written) - self.start) as usize;
        match &self.end {
            Some(Err(error)) => Some(Err(*error)),
            Some(Ok(bytes)) => Some(Ok((offset < bytes.len()).then(|| bytes.slice(offset..)))),
            None => {
                let chunk = self.buffer[offset..].chunks(CHUNK_BYTES).next()?;
                Some(Ok(Some(Bytes::copy_from_slice(chunk))))
            }
        }
    }
}
