//! The wire form.

use twox_hash::XxHash3_64;

use super::*;

const SAMPLE: &[u8] = include_bytes!("../formats/share-v1.bin");
const SAMPLE_TEXT: &[u8] = b"Any four of these six fractions rebuild it.";
const FRAME_BYTES: usize = 64 + 11;

fn read(bytes: &[u8]) -> Result<Share, CodedError> {
    Share::from_bytes(Bytes::copy_from_slice(bytes))
}

/// The sample's first frame, changed by `edit` and given right checksums again.
fn resealed(edit: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let mut frame = SAMPLE[..FRAME_BYTES].to_vec();
    edit(&mut frame);
    let payload = XxHash3_64::oneshot(&frame[64..]);
    frame[48..56].copy_from_slice(&payload.to_le_bytes());
    let header = XxHash3_64::oneshot(&frame[..56]);
    frame[56..64].copy_from_slice(&header.to_le_bytes());
    frame
}

#[test]
fn the_stored_sample_is_read_and_written_alike() {
    assert_eq!(rebuild(read(SAMPLE).unwrap()).unwrap(), SAMPLE_TEXT);
    let written = share(code(6, 4), SAMPLE_TEXT, [5, 0, 4, 3]);
    assert_eq!(written.into_bytes(), SAMPLE);
}

#[test]
fn every_flipped_bit_is_refused_by_name() {
    for bit in 0..SAMPLE.len() * 8 {
        let mut bytes = SAMPLE.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        let version = bytes[bit / 8];
        let expected = match bit / 8 % FRAME_BYTES {
            0..4 => CodedError::NotAFraction,
            4 => CodedError::UnknownFormat { version },
            5..64 => CodedError::Damaged { index: None },
            _ => CodedError::Damaged {
                index: Some([5, 0, 4, 3][bit / 8 / FRAME_BYTES]),
            },
        };
        assert_eq!(read(&bytes), Err(expected));
    }
}

#[test]
fn a_cut_is_refused_unless_it_leaves_whole_fractions() {
    for len in 0..SAMPLE.len() {
        match read(&SAMPLE[..len]) {
            Ok(share) => assert_eq!(share.indices().len() * FRAME_BYTES, len),
            Err(error) => assert!(matches!(error, CodedError::Truncated { .. }), "{error}"),
        }
    }
}

#[test]
fn nonsense_under_right_checksums_is_refused() {
    let huge = read(&resealed(|frame| frame[8..16].fill(0xff)));
    assert!(matches!(huge, Err(CodedError::Truncated { .. })));
    let bad_code = read(&resealed(|frame| frame[6] = 9));
    assert_eq!(bad_code, Err(CodedError::BadCode { n: 6, k: 10 }));
    let bad_index = read(&resealed(|frame| frame[7] = 6));
    assert_eq!(bad_index, Err(CodedError::BadIndex { index: 6, n: 6 }));
    let twice = read(&SAMPLE.repeat(2));
    assert_eq!(twice, Err(CodedError::Repeated { index: 5 }));

    let wrong = [&resealed(|frame| frame[64] ^= 1), &SAMPLE[FRAME_BYTES..]].concat();
    assert_eq!(
        rebuild(read(&wrong).unwrap()),
        Err(CodedError::WrongContent)
    );
}
