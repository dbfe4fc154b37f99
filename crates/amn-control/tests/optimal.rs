//! Optimal control and MPC.

mod common;

use amn_control::{Mpc, MpcEnd, OptimalControl, Plant, Set};
use amn_core::{Condition, Optimum, Rational};
use common::{budget, cube, exact, solver};

fn integrator() -> Plant {
    Plant::from_fn(1, 1, |x, u| x + u).unwrap()
}

#[test]
fn switched_plants_agree_with_enumeration() {
    let mut random = fastrand::Rng::with_seed(3);
    let three_levels = Set::from_fn(1, |u| Condition::any([-1, 0, 1].map(|level| u.equals(level)))).unwrap();
    for _ in 0..8 {
        let [left, right, start] = [(); 3].map(|()| f64::from(random.i32(-6..=6)) / 4.0);
        let plant = Plant::from_fn(1, 1, |x, u| x.le(0).select(x * left + 1, x * right) + u).unwrap();
        let problem = OptimalControl::new(&plant, 3)
            .inputs_in(&three_levels)
            .stage_cost(|x, _| x.abs())
            .stage_cost(|_, u| u.abs() / 4)
            .terminal_cost(|x| x.abs() * 2);
        let cost_of = |code: i32| {
            let (mut x, mut cost) = (start, 0.0);
            for u in [1, 3, 9].map(|place| f64::from(code / place % 3 - 1)) {
                cost += x.abs() + u.abs() / 4.0;
                x = u + if x <= 0.0 { x * left + 1.0 } else { x * right };
            }
            cost + 2.0 * x.abs()
        };
        let plan = problem.solve(start, &solver(), &budget()).unwrap();
        assert!(matches!(plan.optimum(), Optimum::Optimal(_)));
        assert_eq!(plan.cost().unwrap().to_f64(), (0..27).map(cost_of).fold(f64::INFINITY, f64::min));
    }
}

#[test]
fn each_constraint_binds_its_own_steps() {
    // The start is exempt from `states_in`, and a stage pairs an input with the state before it.
    let problem = OptimalControl::new(&integrator(), 3)
        .states_in(&Set::between(2, 20).unwrap())
        .stages_in(&Set::from_fn(2, |stage| stage.at(1).le(stage.at(0))).unwrap())
        .inputs_in(&cube(1, "3"))
        .finally(&Set::between(7, 7).unwrap());
    let plan = problem.solve(1, &solver(), &budget()).unwrap();
    let run = plan.trajectory().unwrap();
    assert_eq!(run.states(), ["1", "2", "4", "7"].map(|state| [exact(state)]));
    assert!(problem.figure(run).unwrap().to_svg().contains("forbidden"));

    let plan = problem.solve(0.5, &solver(), &budget()).unwrap();
    assert!(matches!(plan.optimum(), Optimum::Infeasible(_)) && plan.trajectory().is_none());
}

#[test]
fn mpc_plans_again_from_where_the_process_went() {
    let problem = OptimalControl::new(&integrator(), 2).inputs_in(&cube(1, "1")).stage_cost(|x, _| x.abs());
    let mpc = Mpc::new(&problem).until(&cube(1, "0.1"));
    let nominal = mpc.run(3, 10, &solver(), &budget()).unwrap();
    assert_eq!((nominal.end, nominal.trajectory.steps(), nominal.plans.len()), (MpcEnd::Arrived, 3, 3));

    let weak = |x: &[Rational], u: &[Rational]| Ok(vec![&x[0] + &u[0] * exact("0.5")]);
    let slow = mpc.run_on(weak, 3, 4, &solver(), &budget()).unwrap();
    assert_eq!(slow.end, MpcEnd::Completed);
    assert!((slow.trajectory.end()[0].to_f64() - 1.0).abs() < 1e-4);

    let fenced = Mpc::new(&problem.states_in(&cube(1, "3")));
    let blown_away = fenced.run_on(|_, _| Ok(vec![9.into()]), 3, 10, &solver(), &budget()).unwrap();
    assert_eq!((blown_away.end, blown_away.trajectory.steps(), blown_away.plans.len()), (MpcEnd::NoPlan, 1, 2));
}

#[test]
fn malformed_problems_are_refused() {
    let error = |problem: OptimalControl| problem.query(0).unwrap_err().to_string();
    let problem = OptimalControl::new(&integrator(), 2);
    assert!(error(problem.clone().stage_cost(|x, _| x + [1.0, 2.0])).contains("stage cost has dimension 2"));
    assert!(error(problem.clone().terminal_cost(|x| x + [1.0, 2.0])).contains("terminal cost has dimension 2"));
    assert!(error(problem.inputs_in(&cube(2, "1"))).contains("set of inputs"));
    assert!(error(OptimalControl::new(&integrator(), 0)).contains("at least one step"));
    let windy = Plant::disturbed(1, 1, &cube(1, "1"), |x, u, w| x + u + w).unwrap();
    assert!(error(OptimalControl::new(&windy, 2)).contains("disturbance"));
}
