//! A robot crosses a room with two shelves in it, under model-predictive control, in a draught that
//! its model does not know. Each plan is proved optimal, obstacles and all.

use amn::bab::BranchAndBound;
use amn::control::{Mpc, MpcEnd, OptimalControl, Plant, Set, Slice};
use amn::plot::{Color, Figure, Layer, Marker};
use amn::{Budget, Condition, Expr, Rational};
use amn_examples::{Result, save};

/// Opposite corners of each shelf.
const SHELVES: [[[f64; 2]; 2]; 2] = [[[2.0, -3.0], [3.0, 1.0]], [[6.0, 0.0], [7.0, 4.0]]];
const TARGET: [f64; 2] = [9.5, 1.5];
/// Half a step, so that the way between two states cannot cut a shelf, and some room for the draught.
const CLEARANCE: f64 = 0.625;
const HORIZON: usize = 8;

fn main() -> Result {
    let robot = Plant::from_fn(2, 2, |position, step| position + step)?;
    let free = Set::from_fn(2, |position| {
        let clear_of = |[low, high]: [[f64; 2]; 2]| !((position + CLEARANCE).gt(low) & (position - CLEARANCE).lt(high));
        Condition::all(SHELVES.map(clear_of))
    })?;
    let distance = |position: &Expr| (position - TARGET).norm_inf();
    let problem = OptimalControl::new(&robot, HORIZON)
        .inputs_in(&Set::between([-1.0, -1.0], [1.0, 1.0])?)
        .states_in(&free)
        .stage_cost(|position, step| distance(position) + step.norm1() / 4)
        .terminal_cost(|position| distance(position) * 4);

    let draught: [Rational; 2] = ["-0.05".parse()?, "0.1".parse()?];
    let room = |position: &[Rational], step: &[Rational]| {
        Ok((0..2).map(|axis| &position[axis] + &step[axis] + &draught[axis]).collect())
    };
    let goal = Set::from_fn(2, |position| (position - TARGET).norm_inf().le(0.25))?;
    let controller = Mpc::new(&problem).until(&goal);
    let run = controller.run_on(room, [0.0, -1.0], 30, &BranchAndBound::new(), &Budget::new())?;
    println!("{:?} after {} steps", run.end, run.trajectory.steps());

    let floor = Slice::new(&[0.0, 0.0], [0, 1], [[-1.0, 10.5], [-3.0, 4.0]])?;
    let plans = run.plans.iter().filter_map(|plan| plan.trajectory()).map(|plan| floor.project_exact(plan.states()));
    let path = floor.project_exact(run.trajectory.states());
    let plot = (floor.plot().equal_aspect().title("Path planning under MPC"))
        .layer(floor.complement(&free)?.color(Color::RED).opacity(0.08).dashed().label("kept clear"))
        .layer(Layer::boxes(SHELVES).color(Color::GRAY).opacity(0.7).label("shelves"))
        .layer(floor.region(&goal)?.color(Color::GREEN).label("goal"))
        .layer(Layer::lines(plans).color(Color::ORANGE).size(1.0).opacity(0.7).label("plans"))
        .layer(Layer::line(path.clone()).color(Color::BLUE).label("path"))
        .layer(Layer::markers(path, Marker::Circle).color(Color::BLUE).size(6.0));
    save("path_planning", &Figure::from(plot).plot_size(680, 460))?;
    assert_eq!(run.end, MpcEnd::Arrived);
    Ok(())
}
