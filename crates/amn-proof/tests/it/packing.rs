//! Packed numbers are read as they were meant.

use amn_core::{Expr, Interval, Query};
use amn_proof::encode::{Steps, Subject, packed_range};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::refutes;

/// Whether the claim that `x` lies in `claim` is accepted where it lies in `range`, and then excludes `beyond`.
fn excludes(range: Interval, claim: Interval, beyond: f64) -> bool {
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    let inside = x.ge(range.lower) & x.le(range.upper) & y.equals(0);
    let query = Query::new(&(inside & ((&x + &y).gt(beyond) | y.gt(1)))).unwrap();
    refutes(&query, |steps, _| {
        steps.substitute(Subject::value(1), -1.0, 1.0);
        steps.substitute(Subject::value(2), claim.lower, claim.upper);
        steps.evident();
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_packed_range_is_short_and_close(middle in -1.0..1.0, offset in 0..20, width in 1.0..2.0, scale in -100..100) {
        let (middle, width): (f64, f64) = (middle * 2f64.powi(scale + offset), width * 2f64.powi(scale));
        let range = Interval::new(middle - width / 2.0, middle + width / 2.0);
        let (packed, mut steps) = (packed_range(range), Steps::default());
        prop_assert!((0.0..width / 126.0).contains(&(range.lower - packed.lower)));
        prop_assert!((0.0..width / 126.0).contains(&(packed.upper - range.upper)));
        steps.substitute(Subject::value(0), packed.lower, packed.upper);
        prop_assert!(steps.bytes().len() <= 10);

        prop_assert!(excludes(range, packed, packed.upper));
        prop_assert!(!excludes(range, packed, packed.upper.next_down()));
        prop_assert!(!excludes(Interval::new(packed.lower.next_down(), range.upper), packed, packed.upper));
    }
}

#[test]
fn neighbouring_claims_take_four_bytes_and_short_multipliers_three() {
    let mut steps = Steps::default();
    (1000..1100).for_each(|variable| steps.substitute(Subject::form(variable), -0.75, 1.5));
    assert_eq!(steps.bytes().len(), 2 + 4 * 100);
    steps.clear();
    steps.refute(&(1000..1100).map(|variable| (Subject::form(variable), -0.625)).collect::<Vec<_>>());
    assert_eq!(steps.bytes().len(), 4 + 3 * 100);
}
