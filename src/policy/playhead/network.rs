//! A Poisson regression with one hidden layer, trained as it serves.

use super::math::{Dice, exp2, sum};

pub(super) const INPUTS: usize = 27;
const HIDDEN: usize = 16;
const BATCH: u32 = 16;
/// The slope of a unit below zero. Without one, a bad start can silence the units for good.
const LEAK: f32 = 0.2;
const WEIGHT_DECAY: f32 = 0.001;

/// Rows of weights: one for each input, then the hidden layer's biases, then the output's weights.
type Weights = [[f32; HIDDEN]; INPUTS + 2];
const BIASES: usize = INPUTS;
const OUTPUT: usize = INPUTS + 1;

/// What is known of an entry at one moment.
#[derive(Clone, Copy)]
pub(super) struct Features {
    /// The base 2 logarithm of a first guess at the count. The network learns its error.
    pub(super) guess: f32,
    pub(super) inputs: [f32; INPUTS],
}

#[derive(Clone)]
pub(super) struct Network {
    weights: Weights,
    gradient: Weights,
    /// The running mean square of each gradient, which scales its step (RMSProp).
    spread: Weights,
    samples: u32,
    batches: f32,
}

impl Network {
    /// A network that returns the guess unchanged.
    pub(super) fn new(dice: &mut Dice) -> Self {
        let zero = [[0.0; HIDDEN]; INPUTS + 2];
        let mut weights = zero;
        for weight in weights[..OUTPUT].as_flattened_mut() {
            *weight = (dice.roll(2001) as f32 - 1000.0) / 1000.0 * 0.3;
        }
        Self {
            weights,
            gradient: zero,
            spread: zero,
            samples: 0,
            batches: 0.0,
        }
    }

    /// The expected count.
    pub(super) fn predict(&self, features: &Features) -> f32 {
        self.output(features, &self.hidden(features))
    }

    /// Takes one step towards predicting `count` for `features`.
    pub(super) fn train(&mut self, features: &Features, count: f32) {
        let hidden = self.hidden(features);
        let expected = self.output(features, &hidden);
        // Scaled so that the hottest entries, which are kept anyway, do not drown out the rest.
        let error = ((expected - count) / (expected + 0.3)).max(-30.0);
        let mut blame = [0.0; HIDDEN];
        for unit in 0..HIDDEN {
            self.gradient[OUTPUT][unit] += error * hidden[unit];
            let slope = if hidden[unit] > 0.0 { 1.0 } else { LEAK };
            blame[unit] = error * self.weights[OUTPUT][unit] * slope;
        }
        add_scaled(&mut self.gradient[BIASES], &blame, 1.0);
        for (row, &input) in self.gradient.iter_mut().zip(&features.inputs) {
            add_scaled(row, &blame, input);
        }
        self.samples += 1;
        if self.samples == BATCH {
            self.descend();
        }
    }

    #[inline]
    fn hidden(&self, features: &Features) -> [f32; HIDDEN] {
        let mut sums = self.weights[BIASES];
        for (row, &input) in self.weights.iter().zip(&features.inputs) {
            add_scaled(&mut sums, row, input);
        }
        sums.map(|sum| if sum > LEAK * sum { sum } else { LEAK * sum })
    }

    #[inline]
    fn output(&self, features: &Features, hidden: &[f32; HIDDEN]) -> f32 {
        let terms: [f32; HIDDEN] = std::array::from_fn(|at| hidden[at] * self.weights[OUTPUT][at]);
        let correction = sum(&terms);
        exp2(features.guess + correction.clamp(-16.0, 16.0))
    }

    fn descend(&mut self) {
        self.samples = 0;
        self.batches += 1.0;
        let memory = self.batches.min(256.0);
        // Quick at first, and never so slow that it cannot follow a change in the traffic.
        let rate = 0.002 + 0.006 / (1.0 + self.batches / 500.0);
        let weights = self.weights.as_flattened_mut().iter_mut();
        let gradients = self.gradient.as_flattened_mut().iter_mut();
        for ((weight, gradient), spread) in
            weights.zip(gradients).zip(self.spread.as_flattened_mut())
        {
            let slope = std::mem::take(gradient) + WEIGHT_DECAY * *weight;
            *spread += (slope * slope + 1e-6 - *spread) / memory;
            // The constant keeps an unused weight out of the slow subnormal numbers.
            *weight -= rate * slope / spread.sqrt() + 1e-12;
        }
    }
}

#[inline]
fn add_scaled(sums: &mut [f32; HIDDEN], terms: &[f32; HIDDEN], scale: f32) {
    for unit in 0..HIDDEN {
        sums[unit] += terms[unit] * scale;
    }
}
