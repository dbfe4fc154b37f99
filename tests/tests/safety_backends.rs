//! Safety claims get the same verdict from every back-end, and z3 confirms the native engine's arguments.

use amn::control::{Invariance, Reach, Set, System};
use amn::{Budget, Solver};
use ndarray::Array2;

/// z3 where it is linked; without it, the arguments are still checked a second time.
fn second_opinion() -> impl Solver {
    #[cfg(feature = "z3")]
    return amn::smt::Z3::new();
    #[cfg(not(feature = "z3"))]
    return amn::bab::BranchAndBound::new();
}

fn square(radius: f64) -> Set {
    Set::between([-radius; 2], [radius; 2]).unwrap()
}

#[test]
fn seeded_switched_loops_get_the_same_verdicts() {
    let (native, other, budget) = (amn::bab::BranchAndBound::new(), second_opinion(), Budget::new());
    let mut random = fastrand::Rng::with_seed(11);
    let mut verdicts = Vec::new();
    for _ in 0..10 {
        let [left, right] = [(); 2].map(|()| Array2::from_shape_fn((2, 2), |_| f64::from(random.i32(-5..=5)) / 8.0));
        let wind = Set::between(-0.125, 0.125).unwrap();
        let system = System::disturbed(2, &wind, |x, w| x.at(0).le(0).select(&left * x, &right * x) + w).unwrap();

        let invariance = Invariance::new(&system, &square(1.0));
        let holds = invariance.prove(&native, &budget).unwrap().verdict().holds();
        assert_eq!(invariance.prove(&other, &budget).unwrap().verdict().holds(), holds);
        verdicts.push(holds);

        let reach = Reach::new(&system, &square(1.0)).always(&square(1.125)).steps(3);
        let report = reach.prove(&native, &budget).unwrap();
        let again = report.waypoints().into_iter().fold(reach, Reach::by_waypoints);
        assert_eq!(again.prove(&other, &budget).unwrap().verdict().holds(), report.verdict().holds());

        if holds == Some(true) {
            let first_entry = Set::from_fn(2, |x| x.at(0).le(1)).unwrap();
            let for_ever = Reach::new(&system, &square(1.0)).always(&first_entry);
            let induction = for_ever.prove(&native, &budget).unwrap().induction().cloned().unwrap();
            assert_eq!(for_ever.by_induction(&induction).prove(&other, &budget).unwrap().verdict().holds(), Some(true));
        }
    }
    assert!(verdicts.contains(&Some(true)) && verdicts.contains(&Some(false)));
}
