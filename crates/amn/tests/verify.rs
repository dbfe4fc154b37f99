//! Reports on properties of networks in files.

use amn::prelude::*;
use amn::range::{Ranges, Status};
use amn::verify::{Sources, Verification};
use amn::{Cancellation, Convolution, ConvolutionAxis, Matrix, Numbers, Reason};

/// The property that one output reaches `level` for one input from 1 to 2.
fn reaching(network: &Network, level: &str) -> Verification {
    let folder = tempfile::tempdir().unwrap();
    let (property, model) = (folder.path().join("p.vnnlib"), folder.path().join("n.json"));
    let assertions = format!("(assert (<= 1 X_0 2)) (assert (>= Y_0 {level}))");
    amn::io::write(&property, format!("(declare-const X_0 Real) (declare-const Y_0 Real) {assertions}")).unwrap();
    amn::io::write(&model, network.to_json()).unwrap();
    Verification::load(&property, &Sources::new().with_network(&model)).unwrap()
}

#[test]
fn an_unknown_verdict_has_a_typed_reason() {
    struct Waiting;
    impl Solver for Waiting {
        fn decide(&self, _: &Query, budget: &Budget) -> amn::Result<Outcome> {
            Ok(budget.stopped())
        }
    }
    let (verification, cancellation) = (reaching(&Network::from_fn(1, Expr::relu).unwrap(), "3"), Cancellation::new());
    cancellation.cancel();
    let reason = |solver: &dyn Solver, budget| verification.solve(solver, &budget).unwrap().reason();
    assert_eq!(reason(&Waiting, Budget::new().with_cancellation(cancellation)), Some(Reason::Interrupted));
    assert_eq!(reason(&BranchAndBound::new(), Budget::new()), None);
}

#[test]
fn the_outputs_of_a_large_network_are_right_to_within_rounding() {
    let geometry = Convolution::new(1, 1, vec![ConvolutionAxis::new(2000, 1001, 1000)]);
    let kernel = Numbers::from_floats(Vec::from_iter((0..1000).map(|tap| f64::from(tap).sin().abs()))).unwrap();
    let layer = Matrix::convolution(geometry, kernel).unwrap();
    let network = Network::from_fn(1, |x| (&layer * x.gather([0; 2000])).relu().sum()).unwrap();

    let report = reaching(&network, "1000000").solve(&BranchAndBound::new(), &Budget::new()).unwrap();
    let values: Vec<_> = report.assignment().unwrap().variables().map(|(_, values)| values).collect();
    let exact = network.evaluate_exact(values[0]).unwrap()[0].to_f64();
    assert!(exact >= 1e6 && (values[1][0].to_f64() - exact).abs() < 1e-12 * exact);
}

#[test]
fn no_range_is_optimal_or_empty_by_an_undefined_value() {
    let x = Expr::variable("x", 1);
    let status = |constraints: Condition, outputs: &Expr| {
        Ranges::new(&constraints, outputs).unwrap().solve(&Budget::new(), |_| {}).unwrap().status()
    };
    // The ends of the first output are at 0 and 1, and so show both ends of the second.
    let outputs = Expr::concat([x.abs(), x.sqrt()]);
    assert_eq!(status(x.ge(-0.5) & x.le(1), &outputs), Status::Unknown);
    assert_eq!(status(x.ge(0) & x.le(1), &outputs), Status::Optimal);
    assert_eq!(status(x.ge(0) & x.le(1) & x.recip().le(-5), &x), Status::Unknown);
    assert_eq!(status(x.ge(0.5) & x.le(1) & x.recip().le(-5), &x), Status::Infeasible);
}
