//! The matrix that takes any `k` fractions to any others.
//!
//! reed-solomon-erasure's generator is a Vandermonde matrix made systematic, so fraction `i` is the
//! value at `i` of the polynomial through the `k` pieces. The inverse for any `k` fractions is then
//! Lagrange's formula: `k^2` steps, where elimination takes `k^3`.

use std::sync::Arc;

use parking_lot::Mutex;
use reed_solomon_erasure::galois_8::{div, mul};
use twox_hash::XxHash3_64;

use super::kernel::Kernel;

/// Sources and targets are disjoint, so a matrix has at most 128 × 128 bytes: 1 MiB in all.
const CACHED_MATRICES: usize = 64;

static RECENT: [Mutex<Option<Arc<Matrix>>>; CACHED_MATRICES] =
    [const { Mutex::new(None) }; CACHED_MATRICES];

struct Matrix {
    sources: Vec<u8>,
    targets: Vec<u8>,
    /// One row for each target, one column for each source.
    weights: Vec<u8>,
}

/// Fills each of `targets` with the fraction of its index, from `k` different `sources`.
///
/// All the slices have one length.
pub(super) fn derive<'a>(
    sources: &[(u8, &[u8])],
    targets: impl Iterator<Item = (u8, &'a mut [u8])>,
) {
    let (known, inputs): (Vec<u8>, Vec<&[u8]>) = sources.iter().copied().unzip();
    let (mut wanted, mut outputs, mut copies) = (Vec::new(), Vec::new(), Vec::new());
    for (index, output) in targets {
        match known.iter().position(|&source| source == index) {
            Some(source) => copies.push((output, inputs[source])),
            None => {
                wanted.push(index);
                outputs.push(output);
            }
        }
    }
    if !wanted.is_empty() {
        let matrix = cached(known, wanted);
        let indices = [&*matrix.sources, &*matrix.targets];
        let kernel = Kernel::best(indices, inputs[0].len());
        kernel.multiply(indices, &matrix.weights, &inputs, &mut outputs);
    }
    for (output, input) in copies {
        output.copy_from_slice(input);
    }
}

fn cached(sources: Vec<u8>, targets: Vec<u8>) -> Arc<Matrix> {
    let hash = XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot(&sources), &targets);
    let slot = &RECENT[hash as usize % CACHED_MATRICES];
    let recent = slot.lock().clone();
    if let Some(matrix) = recent.filter(|m| m.sources == sources && m.targets == targets) {
        return matrix;
    }
    let matrix = Arc::new(Matrix {
        weights: lagrange(&sources, &targets),
        sources,
        targets,
    });
    *slot.lock() = Some(Arc::clone(&matrix));
    matrix
}

fn lagrange(sources: &[u8], targets: &[u8]) -> Vec<u8> {
    // Subtraction in GF(256) is exclusive or.
    let distances = |point: u8| {
        let others = sources.iter().filter(|&&source| source != point);
        others.fold(1, |product, &source| mul(product, point ^ source))
    };
    let scales: Vec<u8> = sources.iter().map(|&source| distances(source)).collect();
    let mut weights = Vec::with_capacity(sources.len() * targets.len());
    for &target in targets {
        let all = distances(target);
        let columns = sources.iter().zip(&scales);
        weights.extend(columns.map(|(&source, &scale)| div(all, mul(scale, target ^ source))));
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_cache_never_answers_with_another_matrix() {
        for round in 0..2 {
            for target in 2..=u8::MAX {
                let sources = vec![round, 1 - round];
                let matrix = cached(sources.clone(), vec![target]);
                assert_eq!(matrix.weights, lagrange(&sources, &[target]));
            }
        }
    }
}
