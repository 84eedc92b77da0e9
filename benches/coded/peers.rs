//! The same jobs done by the peers, each in the fastest way that its API allows.

use std::hint::black_box;

use reed_solomon_erasure::galois_8::ReedSolomon;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use crate::Job;

/// The segment in `k` pieces, of a multiple of 64 bytes because that suits both peers.
fn pieces(segment: &[u8], k: usize) -> Vec<Vec<u8>> {
    let len = segment.len().div_ceil(k).next_multiple_of(64);
    let mut padded = segment.to_vec();
    padded.resize(len * k, 0);
    padded.chunks(len).map(<[u8]>::to_vec).collect()
}

fn presence(n: usize, indices: &[usize]) -> Vec<bool> {
    (0..n).map(|index| indices.contains(&index)).collect()
}

/// Rebuilds in place in the result, which saves copying what was rebuilt.
pub(crate) fn erasure_rebuild(segment: &[u8], n: usize, from: &[usize]) -> impl FnMut() -> Vec<u8> {
    let (k, present) = (from.len(), presence(n, from));
    let coder = ReedSolomon::new(k, n - k).unwrap();
    let mut shards = pieces(segment, k);
    let len = shards[0].len();
    shards.resize(n, vec![0; len]);
    coder.encode(&mut shards).unwrap();
    move || {
        let mut rebuilt = vec![0; len * k];
        let (data, parity) = shards.split_at_mut(k);
        for ((piece, shard), &is_present) in rebuilt.chunks_mut(len).zip(data).zip(&present) {
            if is_present {
                piece.copy_from_slice(shard);
            }
        }
        let parity = parity.iter_mut().map(Vec::as_mut_slice);
        let present = present.iter().copied();
        let mut all: Vec<_> = rebuilt.chunks_mut(len).chain(parity).zip(present).collect();
        coder.reconstruct_data(&mut all).unwrap();
        rebuilt.truncate(segment.len());
        rebuilt
    }
}

pub(crate) fn simd_rebuild(segment: &[u8], n: usize, from: &[usize]) -> impl FnMut() -> Vec<u8> {
    let (k, present) = (from.len(), presence(n, from));
    let data = pieces(segment, k);
    let len = data[0].len();
    let parity = reed_solomon_simd::encode(k, n - k, &data).unwrap();
    let mut decoder = ReedSolomonDecoder::new(k, n - k, len).unwrap();
    move || {
        let shards = data.iter().chain(&parity).enumerate();
        for (index, shard) in shards.filter(|&(index, _)| present[index]) {
            match index.checked_sub(k) {
                None => decoder.add_original_shard(index, shard),
                Some(index) => decoder.add_recovery_shard(index, shard),
            }
            .unwrap();
        }
        let result = decoder.decode().unwrap();
        let mut rebuilt = Vec::with_capacity(len * k);
        for (index, piece) in data.iter().enumerate() {
            rebuilt.extend_from_slice(result.restored_original(index).unwrap_or(piece));
        }
        rebuilt.truncate(segment.len());
        rebuilt
    }
}

/// A code with only `count` parity shards costs what any `count` rows of a larger one would.
pub(crate) fn erasure_encode(segment: &[u8], k: usize, count: usize) -> Job<'static> {
    let coder = ReedSolomon::new(k, count).unwrap();
    let data = pieces(segment, k);
    Box::new(move || {
        let mut parity = vec![vec![0; data[0].len()]; count];
        coder.encode_sep(&data, &mut parity).unwrap();
        black_box(parity);
    })
}

/// Its transform makes all the recovery shards or none.
pub(crate) fn simd_encode(segment: &[u8], n: usize, k: usize, wanted: Vec<usize>) -> Job<'static> {
    let data = pieces(segment, k);
    let mut encoder = ReedSolomonEncoder::new(k, n - k, data[0].len()).unwrap();
    Box::new(move || {
        for piece in &data {
            encoder.add_original_shard(piece).unwrap();
        }
        let result = encoder.encode().unwrap();
        let kept = wanted.iter().map(|i| result.recovery(i - k).unwrap());
        black_box(kept.collect::<Vec<_>>().concat());
    })
}
