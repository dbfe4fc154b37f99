//! The image and the Jacobian of a period hold those of simulated runs.

use amn_core::{Budget, Interval, Network};
use amn_flow::{Cause, Dynamics};
use fastrand::Rng;

use crate::reference::Terms::{Kinks, Linear, Smooth};
use crate::reference::{Loop, between, exact, point_of, seeds, signed};

#[test]
fn differences_of_runs_follow_the_jacobian() {
    const SLACK: Interval = Interval::new(-1e-5, 1e-5);
    for seed in 0..seeds(45) {
        let random = &mut Rng::with_seed(seed);
        let system =
            Loop::random([[Linear, Kinks], [Smooth, Smooth], [Kinks, Kinks]][seed as usize % 3], 1.0, false, random);
        let dynamics = system.dynamics();
        let lower = Vec::from_iter((0..dynamics.state_len()).map(|_| signed(random)));
        let states = between(&lower, &Vec::from_iter(lower.iter().map(|entry| entry + 0.05)));
        let map = dynamics.period_map(states.ranges(), &Budget::new()).unwrap().unwrap();
        for _ in 0..4 {
            let starts = [point_of(&states, random), point_of(&states, random)];
            let runs = starts.each_ref().map(|start| system.run(start, 1, random));
            let ends = runs.each_ref().map(|run| &run[run.len() - 1].1);
            for (state, slopes) in map.jacobian().rows().into_iter().enumerate() {
                let terms = slopes.iter().enumerate().map(|(at, &slope)| slope * (starts[0][at] - starts[1][at]));
                assert!(
                    terms.fold(SLACK, |sum, term| sum + term).contains(ends[0][state] - ends[1][state]),
                    "seed {seed}"
                );
                assert!((map.image()[state] + SLACK).contains(ends[0][state]), "seed {seed}");
                assert!(runs[0].iter().all(|(_, x)| (map.tube()[state] + SLACK).contains(x[state])), "seed {seed}");
            }
        }
    }
}

#[test]
fn the_jacobian_is_tight_on_a_small_box() {
    let decay = Dynamics::continuous(&Network::from_fn(1, |x| -x.sin()).unwrap(), &exact("1")).unwrap();
    let map = decay.period_map(&[Interval::new(-1e-3, 1e-3)], &Budget::new()).unwrap().unwrap();
    let slope = map.jacobian()[[0, 0]];
    assert!(slope.contains((-1.0_f64).exp()) && slope.width() < 1e-4, "{slope:?}");
}

#[test]
fn a_jump_has_no_jacobian() {
    let relay = Dynamics::discrete(&Network::from_fn(1, |x| x.le(0).select(1, -1)).unwrap()).unwrap();
    let loss = relay.period_map(&[Interval::new(-1.0, 1.0)], &Budget::new()).unwrap().unwrap_err();
    assert_eq!(loss.cause(), Cause::Jump);
}
