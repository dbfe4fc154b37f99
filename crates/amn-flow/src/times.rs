//! Times within a period. They are sums of powers of two, and so exact floats.

/// The longest power of two that fits before `until`, and of which `time` is a multiple.
pub(crate) fn longest_step(time: f64, until: f64) -> f64 {
    let mut length = power_of_two_below(until - time);
    while (time / length).fract() != 0.0 {
        length *= 0.5;
    }
    length
}

/// The largest power of two that is at most a positive, normal number.
pub(crate) fn power_of_two_below(number: f64) -> f64 {
    f64::from_bits(number.to_bits() & f64::INFINITY.to_bits())
}
