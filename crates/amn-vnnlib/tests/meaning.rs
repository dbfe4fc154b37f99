//! A property's query holds at exactly the points where its text does.

use amn_core::{Budget, Expr, FinalActivation, Network, Outcome, Query, Rational, Solver};
use amn_vnnlib::{Assignment, Binding, Property};
use fastrand::Rng;

const HEAD: &str = "(declare-const X_0 Real)(declare-const X_1 Real)(declare-const Y_0 Real)(declare-const Y_1 Real)\n";

fn absolute() -> Binding {
    Network::from_fn(2, Expr::abs).unwrap().into()
}

fn query(assertions: &str, binding: Binding) -> Result<Query, amn_vnnlib::Error> {
    Property::parse(&format!("{HEAD}{assertions}"))?.query(&[binding])
}

fn holds(query: &Query, point: &[i64]) -> bool {
    query.holds_at(&point.iter().copied().map(Rational::from).collect::<Vec<_>>()).unwrap()
}

/// A random polynomial, and its value where the variables have these values.
fn arithmetic(random: &mut Rng, depth: u32, values: [i64; 4]) -> (String, i64) {
    let constant = random.i64(-2..3);
    if depth == 0 {
        let name = ["X_0", "X_1", "Y_0", "Y_1"];
        let choice = random.usize(..6);
        return name.get(choice).map_or((constant.to_string(), constant), |name| (name.to_string(), values[choice]));
    }
    let [(a, x), (b, y), (c, z)] = [(); 3].map(|()| {
        let depth = random.u32(..depth);
        arithmetic(random, depth, values)
    });
    match random.u8(..8) {
        6 if x.abs().max(y.abs()) < 100 => (format!("(* {a} {constant} {b})"), x * constant * y),
        7 if x.abs() < 100 => (format!("(* {a} {a})"), x * x),
        0 => (format!("(+ {a} {b} {c})"), x + y + z),
        1 => (format!("(- {a} {b} {c})"), x - y - z),
        2 => (format!("(- {a})"), -x),
        3 => (format!("(* {constant} {a})"), constant * x),
        4 => (format!("(* {a} 0.1 {constant} 10)"), constant * x),
        _ => (format!("(/ {a} -0.5)"), -2 * x),
    }
}

fn boolean(random: &mut Rng, depth: u32, values: [i64; 4]) -> (String, bool) {
    if depth == 0 {
        let [(a, x), (b, y), (c, z)] = [2, 0, 1].map(|depth| {
            let depth = random.u32(..=depth);
            arithmetic(random, depth, values)
        });
        return match random.u8(..10) {
            0 => (format!("(<= {a} {b})"), x <= y),
            1 => (format!("(< {a} {b})"), x < y),
            2 => (format!("(>= {a} {b})"), x >= y),
            3 => (format!("(> {a} {b})"), x > y),
            4 => (format!("(== {a} {b})"), x == y),
            5 => (format!("(!= {a} {b})"), x != y),
            6 => (format!("(<= {a} {b} {c})"), x <= y && y <= z),
            7 => (format!("(= {a} {b} {c})"), x == y && y == z),
            choice => ((choice == 8).to_string(), choice == 8),
        };
    }
    let [(a, p), (b, q), (c, r)] = [(); 3].map(|()| {
        let depth = random.u32(..depth);
        boolean(random, depth, values)
    });
    match random.u8(..6) {
        0 => (format!("(and {a} {b})"), p && q),
        1 => (format!("(or {a} {b} {c})"), p || q || r),
        2 => (format!("(not {a})"), !p),
        3 => (format!("(=> {a} {b})"), !p || q),
        4 => (format!("(and {a})"), p),
        _ => (format!("(or {a})"), p),
    }
}

#[test]
fn random_formulas_agree_with_integer_arithmetic() {
    for seed in 0..4000 {
        let mut random = Rng::with_seed(seed);
        let [x, y] = [random.i64(-2..3), random.i64(-2..3)];
        let [(a, p), (b, q)] = [4, 1].map(|depth| boolean(&mut random, depth, [x, y, x.abs(), y.abs()]));
        let text = format!("(assert {a})\n(assert {b})");
        assert_eq!(holds(&query(&text, absolute()).unwrap(), &[x, y]), p && q, "{text} at {x}, {y}");
    }
}

#[test]
fn deep_nesting_neither_recurses_nor_expands() {
    let depth = 50_000;
    let (open, close) = ("(or (> X_0 5) (and (> X_1 0) ".repeat(depth), "))".repeat(depth));
    let sum = format!("{}Y_0{}", "(- X_1 ".repeat(2 * depth), ")".repeat(2 * depth));
    let query = query(&format!("(assert {open}(>= {sum} 2){close})"), absolute()).unwrap();
    assert_eq!(query.formula().atoms().count(), 2 * depth + 1);
    assert!(holds(&query, &[-2, 1]) && holds(&query, &[6, 0]) && !holds(&query, &[1, 1]));
}

#[test]
fn version_two_binds_several_networks_and_hidden_variables() {
    let property = Property::parse(
        "(vnnlib-version <2.0>)
         (declare-network f (declare-input A float32 [2, 3]) (declare-hidden H float32 [6] \"a \\\"b\\\"\")
                            (declare-output B float32 []))
         (declare-network g (equal-to f) (declare-input C float32 [2,3]) (declare-output D float32 []))
         (assert (== A[1,0] 7)) (assert (== H[3] -7)) (assert (> B (+ D C[0, 1])))",
    )
    .unwrap();
    assert_eq!(property.declarations()[1].equal_to(), Some(0));
    assert_eq!(property.variables().nth(1).unwrap().tensor_name(), Some("a \"b\""));
    let x = [Expr::variable("x", 6)];
    let [f, g] = [&[x[0].sum(), -&x[0]][..], &[x[0].sum()]].map(|outputs| Network::new(&x, outputs).unwrap());
    let query = property.query(&[f.into(), g.into()]).unwrap();
    assert!(holds(&query, &[0, 0, 0, 7, 0, 0, 0, 3, 0, 0, 0, 0]));
    assert!(!holds(&query, &[0, 0, 0, 7, 0, 0, 0, 3, 1, 0, 0, 0]));
    assert!(!holds(&query, &[0, 7, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0]));
}

#[test]
fn a_final_activation_is_linear_where_only_its_order_counts() {
    use FinalActivation::{LogSoftmax, Sigmoid, Softmax, Tanh};
    let (joint, apart) = (Softmax { len: 2, stride: 1 }, Softmax { len: 1, stride: 1 });
    // The truth where the values before the activation are -3 and 0, and whether the query is linear.
    for (activation, comparison, truth, is_linear) in [
        (joint, "(< Y_0 Y_1)", true, true),
        (joint, "(>= (* 2 (- Y_0 Y_1)) 0)", false, true),
        (joint, "(> Y_0 0)", true, true),
        (joint, "(< 0.0474 Y_0 0.0475)", true, false),
        (joint, "(< (* 21 Y_0) Y_1)", false, false),
        (joint, "(< (+ Y_0 0.9) Y_1)", true, false),
        (joint, "(< Y_0 X_1)", false, false),
        (apart, "(< Y_0 Y_1)", false, false),
        (apart, "(>= Y_0 1)", true, true),
        (LogSoftmax { len: 2, stride: 1 }, "(>= Y_1 0)", false, true),
        (LogSoftmax { len: 2, stride: 1 }, "(< -3.0486 Y_0 -3.0485)", true, false),
        (LogSoftmax { len: 2, stride: 1 }, "(< -3.1 (+ Y_0 Y_1) -3.09)", true, false),
        (Sigmoid, "(>= Y_1 0.5)", true, true),
        (Sigmoid, "(> Y_1 0.5)", false, true),
        (Sigmoid, "(<= Y_0 0)", false, true),
        (Sigmoid, "(< 0.0474 Y_0 0.0475)", true, false),
        (Sigmoid, "(< (+ Y_0 Y_1) 0.547)", false, false),
        (Tanh, "(<= Y_0 -1)", false, true),
        (Tanh, "(< Y_0 0)", true, true),
        (Tanh, "(< -0.9951 Y_0 -0.995)", true, false),
    ] {
        let binding = Binding::new(&Network::from_fn(2, Expr::clone).unwrap()).with_final_activation(0, activation);
        let query = query(&format!("(assert {comparison})"), binding).unwrap();
        let found = (holds(&query, &[-3, 0]), query.graph().is_piecewise_affine());
        assert_eq!(found, (truth, is_linear), "{activation:?} {comparison}");
    }
}

#[test]
fn a_softmax_is_compared_by_value_across_groups() {
    let property = |comparison: &str| {
        let declaration = "(declare-network f (declare-input A real [3,2]) (declare-output B real [3,2]))";
        Property::parse(&format!("{declaration} (assert {comparison})")).unwrap()
    };
    let by_columns = FinalActivation::Softmax { len: 3, stride: 2 };
    let binding = [Binding::new(&Network::from_fn(6, Expr::clone).unwrap()).with_final_activation(0, by_columns)];
    // The columns are 1, 2, 3 and 9, 5, 9, whose middle shares are 0.2447 and 0.0091.
    for comparison in ["(> B[1,0] B[1,1])", "(< 0.2447 B[1,0] 0.2448)", "(< 0.009 B[1,1] 0.0091)"] {
        assert!(property(comparison).needs_activated_values(&binding).unwrap());
        assert!(holds(&property(comparison).query(&binding).unwrap(), &[1, 9, 2, 5, 3, 9]), "{comparison}");
    }
}

#[test]
fn smooth_functions_are_the_true_ones() {
    for comparison in [
        "(< 0.1411 (sin Y_0) 0.1412)",
        "(< 3.14159265358979323 pi 3.14159265358979324)",
        "(= (/ X_1 Y_0 -2) (- (/ 1 3)))",
        "(= (^ X_0 -2) (/ (^ X_1 0) (^ 3 2)))",
        "(< 3.6055 (sqrt (+ (* X_0 X_0) (^ X_1 2))) 3.6056)",
        "(< 0.99 (* (exp (log 0.5)) 2 (erf X_1) (+ (tanh 0) 1)) 1)",
    ] {
        assert!(holds(&query(&format!("(assert {comparison})"), absolute()).unwrap(), &[-3, 2]), "{comparison}");
    }
}

#[test]
fn an_undefined_value_stays_undefined_unless_it_is_guarded() {
    let is_witness = |comparison: &str| {
        let query = query(&format!("(assert {comparison})"), absolute()).unwrap();
        query.is_witness(&[(-3).into(), 2.into()]).unwrap()
    };
    assert!(!is_witness("(<= (* 0 (log X_0)) 1)") && !is_witness("(<= (^ (sqrt X_0) 0) 1)"));
    assert!(is_witness("(=> (> X_0 0) (< (log X_0) 1))"));
}

#[test]
fn a_softmax_is_undefined_wherever_a_score_of_its_group_is() {
    let scores = Network::from_fn(1, |x| Expr::concat([x.clone(), x + 1, x.log()])).unwrap();
    let head = "(declare-const X_0 Real)(declare-const Y_0 Real)(declare-const Y_1 Real)(declare-const Y_2 Real)";
    for (len, comparison, holds) in [(3, "(>= Y_0 Y_1)", false), (3, "(< Y_0 Y_1)", true), (1, "(>= Y_2 7)", false)] {
        let activations = [FinalActivation::Softmax { len, stride: 1 }, FinalActivation::LogSoftmax { len, stride: 1 }];
        for activation in activations {
            let binding = Binding::from(scores.clone()).with_final_activation(0, activation);
            let query = Property::parse(&format!("{head}(assert {comparison})")).unwrap().query(&[binding]).unwrap();
            assert_eq!(query.holds_at(&[2.into()]), Ok(holds), "{comparison}");
            let undefined = amn_core::Error::Undefined(amn_core::Function::Log);
            assert_eq!(query.holds_at(&[(-1).into()]), Err(undefined), "{comparison}");
        }
    }
}

#[test]
fn empty_boxes_are_noticed_without_a_solver() {
    struct Unused;
    impl Solver for Unused {
        fn decide(&self, _: &Query, _: &Budget) -> amn_core::Result<Outcome> {
            panic!("a box needs no solver")
        }
    }
    for (bounds, is_empty) in
        [("(<= 1 X_0 1)", false), ("(< 1 X_0 1)", true), ("(<= 2 X_1 1)", true), ("(<= 2 Y_0 1)", false)]
    {
        let property = Property::parse(&format!("{HEAD}(assert {bounds}) (assert (> X_0 0))")).unwrap();
        assert_eq!(property.admits_no_input(&Unused, &Budget::new()), is_empty, "{bounds}");
    }
}

#[test]
fn assignments_have_both_text_forms() {
    let numbers = |texts: [&str; 2]| texts.map(|text| text.parse().unwrap()).to_vec();
    let values = vec![numbers(["-1e-7", "2"]), numbers(["1/3", "0.5"])];
    let assignment = Assignment::new(&Property::parse(HEAD).unwrap(), values).unwrap();
    assert_eq!(assignment.to_string(), "X real [2]\n-0.0000001\n2.0\nY real [2]\n0.3333333333333333\n0.5\n");
    assert_eq!(assignment.to_vnncomp(), "((X_0 -0.0000001)\n (X_1 2.0)\n (Y_0 0.3333333333333333)\n (Y_1 0.5))\n");
}
