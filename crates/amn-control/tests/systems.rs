//! Building and simulating plants, systems and sets.

mod common;

use amn_control::{Error, Plant, Set, Slice, System};
use amn_core::{Expr, Network, Rational};
use common::{cube, exact};
use ndarray::array;

#[test]
fn holding_integrators_is_exact() {
    let chain = array![[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]];
    let plant = Plant::zero_order_hold(&chain, &array![[0.0], [0.0], [1.0]], exact("0.1")).unwrap();
    let next = plant.network().evaluate_exact(&["0", "0", "0", "1"].map(exact)).unwrap();
    assert_eq!(next, ["1/6000", "1/200", "1/10"].map(exact));
}

#[test]
fn holding_matches_closed_forms() {
    let spring = Plant::zero_order_hold(&array![[0.0, 1.0], [-1.0, 0.0]], &array![[0.0], [1.0]], 7).unwrap();
    let stiff = Plant::zero_order_hold(&array![[-1e9, 0.0], [0.0, -0.5]], &array![[1e9], [1.0]], 1).unwrap();
    let (sin, cos, decay) = (7f64.sin(), 7f64.cos(), (-0.5f64).exp());
    for (plant, wanted) in
        [(spring, [3.0 - 2.0 * cos + 2.0 * sin, 2.0 * sin + 2.0 * cos]), (stiff, [3.0, 6.0 - 4.0 * decay])]
    {
        let next = plant.network().evaluate(&[1.0, 2.0, 3.0]).unwrap();
        assert!(next.iter().zip(wanted).all(|(got, wanted)| (got - wanted).abs() < 1e-13), "{next:?} {wanted:?}");
    }
    assert!(Plant::zero_order_hold(&array![[1.0]], &array![[1.0]], 1e6).is_err());
    assert!(Plant::zero_order_hold(&array![[1.0]], &array![[1.0]], 0).is_err());
}

#[test]
fn the_first_matching_mode_wins_also_on_its_edge() {
    let add = |amount: i32| System::from_fn(1, |x| x + amount).unwrap();
    let windy = System::disturbed(1, &cube(1, "1"), |x, w| x + w).unwrap();
    let (closed, open) = (cube(1, "1"), Set::from_fn(1, |x| x.lt(2)).unwrap());
    let system = System::switched([(&closed, &add(10)), (&open, &add(20))], &windy).unwrap();
    let next = |x: f64| system.simulate_with(&[x], [[0.5]]).unwrap()[1][0];
    assert_eq!([1.0, 1.5, 2.0].map(next), [11.0, 21.5, 2.5]);

    let stormy = System::disturbed(1, &cube(1, "2"), |x, w| x + w).unwrap();
    assert!(System::switched([(&closed, &stormy)], &windy).is_err());
}

#[test]
fn a_gain_error_scales_with_the_input() {
    let plant = Plant::disturbed(1, 1, &cube(1, "1"), |x, u, w| x + u + w).unwrap();
    let system = plant.close_with_gain_error(&Network::from_fn(1, |x| -x).unwrap(), 0.25).unwrap();
    let next = |x: f64, w: [f64; 2]| system.simulate_with(&[x], [w]).unwrap()[1][0];
    assert_eq!([next(8.0, [0.0, 99.0]), next(8.0, [1.0, -99.0]), next(0.0, [0.0, 99.0])], [2.0, -1.0, 0.0]);
    assert!(!system.disturbance().unwrap().contains_point(&[2.into(), Rational::ZERO]).unwrap());
}

#[test]
fn misfits_are_errors_that_name_the_argument() {
    let plant = Plant::from_fn(2, 1, |x, u| x + u).unwrap();
    let error = plant.close(&Network::from_fn(2, |x| -x).unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "the controller's output has dimension 2, but needs dimension 1");
    assert!(matches!(System::from_fn(2, |x| x.sum()), Err(Error::Dimension { expected: 2, found: 1, .. })));
    assert!(plant.saturated(1, -1).is_err());
    assert!(plant.saturated([-1.0, -1.0], [1.0, 1.0]).is_err());
    assert!(Plant::linear(&array![[1.0, 2.0]], &array![[1.0]]).is_err());
    assert!(Plant::linear(&array![[f64::NAN]], &array![[1.0]]).is_err());
    assert!(Plant::new(&Network::from_fn(2, |x| -x).unwrap()).is_err());
    assert!(Set::from_fn(1, |x| x.le(Expr::variable("other", 1))).is_err());
    assert!(Set::between([0.0, 0.0], 1).is_err());
    assert!(Slice::new(&[0.0, 0.0], [0, 2], [[0.0, 1.0]; 2]).is_err());

    let (one, two) = (Expr::variable("a", 1), Expr::variable("b", 2));
    assert!(cube(2, "1").contains(&one).validate().is_err());
    assert!(plant.next(&one, &two).len().is_err());
    let windy = Plant::disturbed(2, 1, &cube(1, "1"), |x, u, w| x + u + w).unwrap();
    assert!(windy.next(&two, &one).len().is_err());
    assert!(windy.close(&Network::from_fn(2, |x| x.sum()).unwrap()).unwrap().simulate(&[0.0, 0.0], 1).is_err());
}
