//! The tuning constants of lowering. They change a circuit's size, never its solutions.

#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    /// A form with more terms is named before it is scaled. More saves units, and costs exact products.
    pub(crate) long_form: usize,
    /// So is one with a number of more bits, which in an unrolled loop would grow with every step.
    pub(crate) long_number: usize,
    /// A matrix names its operand if multiplying out takes more products. More reveals more twins, and costs time.
    pub(crate) most_products: usize,
    /// A matrix with at most this many weights to a row is wiring, and never names its whole operand.
    pub(crate) wiring_weights: usize,
    /// A form that has passed through this many nodes is named, so that long chains cost linear time.
    pub(crate) most_age: usize,
    /// A convolution with more products stays a layer. Fewer saves memory, and hides twins and cancellations.
    pub(crate) layer_products: usize,
    /// How many look-alikes a new unit is compared with. Past that a twin is missed, which costs a duplicate unit.
    pub(crate) most_twins: usize,
    /// With at most this many inputs, splitting them soon decides a maximum, and its direct bounds only cost.
    pub(crate) inputs_for_extrema: usize,
    /// Past this many operands, a partial maximum counts as one. More is tighter, and makes long chains quadratic.
    pub(crate) most_operands: usize,
    /// An input is centred if its range is narrower than this share of its magnitude, where floats get coarse.
    pub(crate) narrow_input: f64,
    /// An input that is fixed is centred only beyond this magnitude, since that makes the constants long.
    pub(crate) far_input: f64,
    /// Rounds of propagation through a graph. Each can carry a bound across one more constraint.
    pub(crate) propagation_rounds: usize,
}

impl Tuning {
    pub(crate) const DEFAULT: Self = Self {
        long_form: 32,
        long_number: 256,
        most_products: 5000,
        wiring_weights: 4,
        most_age: 256,
        layer_products: 20_000,
        most_twins: 8,
        inputs_for_extrema: 64,
        most_operands: 64,
        narrow_input: 1e-8,
        far_input: 1e6,
        propagation_rounds: 3,
    };

    /// Other values, mostly small enough to matter on a small query.
    #[cfg(test)]
    pub(crate) fn random(rng: &mut fastrand::Rng) -> Self {
        Self {
            long_form: rng.usize(1..40),
            long_number: rng.usize(1..300),
            most_products: rng.usize(..200),
            wiring_weights: rng.usize(..5),
            most_age: rng.usize(..8),
            layer_products: rng.usize(..50),
            most_twins: rng.usize(1..9),
            inputs_for_extrema: rng.usize(..4),
            most_operands: rng.usize(2..8),
            narrow_input: 10f64.powi(rng.i32(-12..2)),
            far_input: 10f64.powi(rng.i32(-2..8)),
            propagation_rounds: rng.usize(1..5),
        }
    }
}
