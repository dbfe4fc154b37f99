//! Version 2: smooth units and products.

use amn_core::{Expr, Query};
use amn_proof::encode::{Steps, Subject};

use crate::{accepts, written};

/// The hints for a query whose nodes each make one new unit, or else none. All `variables` are listed.
fn hints(query: &Query, variables: usize) -> Steps {
    let mut steps = Steps::default();
    for (_, node) in query.graph().nodes() {
        steps.node();
        if matches!(node, amn_core::Node::Entrywise { .. } | amn_core::Node::Product { .. }) {
            steps.unit(0);
        }
    }
    // The last atom names its form.
    steps.unit(0);
    (0..variables).for_each(|_| steps.listed(true));
    steps
}

/// On `[0, 3]`, `sin(x) - x/2` peaks at `sqrt(3)/2 - pi/6`.
const PEAK: f64 = 0.342_426_628_186_139_8;

fn above_the_peak_by(margin: f64) -> Query {
    let x = Expr::variable("x", 1);
    Query::new(&(x.ge(0) & x.le(3) & (x.sin() - &x / 2).ge(PEAK + margin))).unwrap()
}

/// Bounds variable 2, the atom's form, after `relax` has had its say on variable 1.
fn refutation_of_the_peak(relax: impl FnOnce(&mut Steps), multipliers: &[(Subject, f64)]) -> Vec<u8> {
    let query = above_the_peak_by(0.0);
    let mut steps = hints(&query, 3);
    relax(&mut steps);
    steps.row(Subject::value(2), -2.0, 2.0);
    steps.refute(&[&[(Subject::value(2), -1.0)], multipliers].concat());
    written(&steps)
}

#[test]
fn a_tangent_proves_a_claim_with_a_margin_and_none_that_is_slightly_false() {
    let by_default = refutation_of_the_peak(|steps| steps.relax(1, 0.0, 0.5), &[]);
    let by_list = refutation_of_the_peak(|steps| steps.row(Subject::value(1), 0.0, 1.0), &[(Subject::form(1), -0.5)]);
    for bytes in [by_default, by_list] {
        assert!(accepts(&bytes, &above_the_peak_by(1e-14)));
        assert!(!accepts(&bytes, &above_the_peak_by(-1e-16)));
    }
    for slope in [0.0, 0.499, f64::INFINITY] {
        assert!(!accepts(&refutation_of_the_peak(|steps| steps.relax(1, 0.0, slope), &[]), &above_the_peak_by(1e-6)));
    }
    let narrow_image = refutation_of_the_peak(|steps| steps.row(Subject::value(1), 0.0, 0.999), &[]);
    assert!(!accepts(&narrow_image, &above_the_peak_by(9.0)));
}

#[test]
fn a_line_does_not_outlive_its_branch() {
    // Up to 0.1 the line with the slope 1/2 is low. It must not be used on the other side.
    let mut steps = hints(&above_the_peak_by(0.0), 3);
    steps.relax(1, 0.0, 0.5);
    steps.row(Subject::value(2), -2.0, 2.0);
    steps.split(Subject::value(0), amn_core::Relation::Le, &"0.1".parse().unwrap());
    steps.relax(1, 0.0, 0.5);
    (0..2).for_each(|_| steps.refute(&[(Subject::value(2), -1.0)]));
    let bytes = written(&steps);
    assert!(accepts(&bytes, &above_the_peak_by(0.1)) && !accepts(&bytes, &above_the_peak_by(-0.1)));
}

#[test]
fn a_product_is_bounded_at_the_corners() {
    // On this rectangle, `x*y - 3*x - y` is at most -3.
    let exceeds = |level: f64| {
        let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
        let inside = x.ge(1) & x.le(2) & y.ge(-1) & y.le(3);
        Query::new(&(inside & (&x * &y - 3 * &x - &y).ge(level))).unwrap()
    };
    let refutation = |above: [f64; 2], multipliers: &[(Subject, f64)]| {
        let mut steps = hints(&exceeds(0.0), 4);
        steps.relax_product(2, [0.0; 2], above);
        steps.row(Subject::value(3), -20.0, 20.0);
        steps.refute(&[&[(Subject::value(3), -1.0)], multipliers].concat());
        written(&steps)
    };
    let listed = [(Subject::left(2), -3.0), (Subject::right(2), -1.0)];
    for bytes in [refutation([3.0, 1.0], &[]), refutation([0.0; 2], &listed)] {
        assert!(accepts(&bytes, &exceeds(-3.0 + 1e-13)) && !accepts(&bytes, &exceeds(-3.0)));
    }
    assert!(!accepts(&refutation([1.0, 3.0], &[]), &exceeds(-2.9)));
}

#[test]
fn the_header_must_name_a_version_and_an_edition_that_cover_the_query() {
    const VERSION_AT: usize = "amn certificate\n".len();
    let (query, smooth) = (above_the_peak_by(1e-9), refutation_of_the_peak(|steps| steps.relax(1, 0.0, 0.5), &[]));
    for (header, is_valid) in [(&[2, 1][..], true), (&[1], false), (&[2, 2], false), (&[3, 1], false)] {
        assert_eq!(accepts(&[&smooth[..VERSION_AT], header, &smooth[VERSION_AT + 2..]].concat(), &query), is_valid);
    }
}
