//! The search without a candidate: objections first, then the classes of functions from the simplest up.

use amn_core::{Budget, Expr, Outcome, Query};
use fastrand::Rng;

use super::basis::{length, scaled};
use super::cloud::Cloud;
use super::dynamics::{Dynamics, Fate, direction, holds};
use super::fan::Fan;
use super::layers::Layers;
use super::lookahead::Lookahead;
use super::scene::{Goal, Scene};
use super::{Session, Step, Stop, equilibrium, objections};
use crate::lyapunov::proof::Failure;
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::{Certificate, Refutation, Requirement};

const ROUNDS_PER_CLASS: usize = 24;
/// About how many steps to simulate for one purpose.
const SIMULATED_STEPS: f64 = 5e5;

/// A result, or why a class of functions is given up.
pub(super) type Attempt<T> = Result<T, String>;

/// A class of Lyapunov functions, with its learner.
pub(super) trait Class {
    /// Takes in why the last proposal failed.
    fn learn(&mut self, failure: &Failure) -> Attempt<()>;

    fn propose(&mut self, budget: &Budget) -> Attempt<Certificate>;
}

pub(super) fn search(session: &mut Session<'_>) -> Step<Certificate> {
    let claim = session.claim;
    let circuit = Circuit::new(claim.system.network())?;
    let equilibrium = equilibrium::find(session, &circuit)?;
    session.report.equilibrium = Some(equilibrium.clone());
    if claim.in_domain(&equilibrium.clone().into()).as_constant() != Some(true) {
        return Err(Refutation::new(Requirement::Domain, &equilibrium, "the equilibrium is outside the domain").into());
    }
    let dynamics = Dynamics::new(claim, &circuit, &equilibrium);
    let mut scene =
        Scene { claim, circuit: &circuit, equilibrium, dynamics, goal: Goal::Everything, starts: Vec::new() };
    let ending = survey(session, &mut scene).and_then(|()| try_classes(session, &scene));
    if let Err(Stop::Hopeless(_) | Stop::Unknown(_)) = ending {
        objections::look_for_rest(session, &scene)?;
    }
    ending
}

/// Sets the goal and its starts, and stops if simulation speaks against the claim.
fn survey(session: &mut Session<'_>, scene: &mut Scene<'_>) -> Step<()> {
    let (claim, mut random) = (scene.claim, Rng::with_seed(0));
    let outer = scene.dynamics.bends.map_or(1.0, |[_, outer]| outer);
    let set = claim.covers.as_ref().or(claim.domain.as_ref());
    let cloud = set.map(|set| Cloud::new(session, set, &scene.equilibrium, outer)).transpose()?.flatten();
    let about = |centre: &f64| [centre - outer, centre + outer];
    let everything = || scene.dynamics.centre.iter().map(about).collect();
    session.report.extent = Some(cloud.as_ref().map_or_else(everything, |cloud| cloud.sides.clone()));
    if let (Some(covers), Some(domain)) = (&claim.covers, &claim.domain) {
        let x = Expr::variable("x", claim.states());
        let query = Query::builder().variables([&x]).require(covers.contains(&x) & !domain.contains(&x)).build()?;
        if let Outcome::Sat(witness) = query.solve(session.solver, session.budget)? {
            objections::replay(scene, witness.point(), 0)?;
        }
    }
    if claim.continuous && scene.dynamics.jumps_at_rest() {
        return Err(Stop::unknown("the field jumps at the equilibrium, where only a given candidate can be checked"));
    }
    objections::check_locally(scene)?;

    let dynamics = &scene.dynamics;
    let count = (SIMULATED_STEPS * (1.0 - dynamics.decay) / 8.0).clamp(100.0, 1500.0) as usize;
    let ray = |scale: f64, random: &mut Rng| scaled(&direction(dynamics.size(), random), scale);
    // If all scales behave alike, the proof near the equilibrium is already a global one.
    let is_conic = dynamics.is_conic() && dynamics.jacobian.is_none() && claim.domain.is_none();
    let (goal, mut starts) = match &cloud {
        None if set.is_some() => {
            session.report.warnings.push("the set to cover is empty, so the proof is only local".into());
            (Goal::Cover, Vec::new())
        }
        Some(cloud) if claim.covers.is_none() => (Goal::Largest, converging(scene, cloud, count, session.budget)),
        Some(cloud) if cloud.bounded && !is_conic => {
            (Goal::Cover, cloud.harsh(count.min(300 * claim.states()), &mut random))
        }
        Some(cloud) => (Goal::Everything, cloud.harsh(64, &mut random)),
        None => (Goal::Everything, (0..64).map(|_| ray(dynamics.any_scale(&mut random), &mut random)).collect()),
    };
    // A jump at the equilibrium shows only in runs that start very near it.
    let tiny = (0..4).filter(|_| !dynamics.homogeneous).map(|_| ray(dynamics.floor, &mut random));
    let must_converge = |start: &Vec<f64>| claim.covers.as_ref().is_none_or(|set| holds(set, &dynamics.state(start)));
    let tiny = Vec::from_iter(tiny.filter(must_converge));
    for start in starts.iter().filter(|_| goal != Goal::Largest).take(200).chain(&tiny) {
        objections::follow(&mut session.report, scene, start, session.budget)?;
    }
    if starts.iter().all(|start| length(start) == 0.0) {
        let near = |scale| ray(scale, &mut Rng::with_seed(1));
        let scales = std::iter::successors(Some(dynamics.local_scale()), |scale| Some(scale / 2.0));
        let scale = scales.take(200).find(|scale| dynamics.in_domain(&near(64.0 * scale))).unwrap_or(dynamics.floor);
        starts = (0..16).map(|_| ray(scale, &mut random)).collect();
    }
    (scene.goal, scene.starts) = (goal, starts);
    Ok(())
}

/// Even samples of the domain whose runs converge inside it. If few do, it looks closer to the equilibrium.
fn converging(scene: &Scene<'_>, domain: &Cloud<'_>, count: usize, budget: &Budget) -> Vec<Vec<f64>> {
    let (dynamics, samples) = (&scene.dynamics, domain.even(count, &mut Rng::with_seed(0)));
    let converging = |count: usize, zoom: f64| {
        let starts = samples.iter().take(count).map(|sample| scaled(sample, zoom));
        Vec::from_iter(starts.filter(|start| dynamics.run(start, scene.patience() / 8, budget).fate == Fate::Converges))
    };
    let zooms = std::iter::successors(Some(1.0), |zoom| Some(zoom * 0.6));
    let zoom = zooms.take(120).find(|zoom| converging(48, *zoom).len() >= 6);
    zoom.map_or_else(Vec::new, |zoom| converging(count, zoom))
}

fn try_classes(session: &mut Session<'_>, scene: &Scene<'_>) -> Step<Certificate> {
    let (budget, mut reason) = (session.budget, String::from("no class of functions applies"));
    for mut class in classes(scene).take_while(|_| !budget.is_exhausted()) {
        let ending = session.refine(ROUNDS_PER_CLASS, |report, failure| {
            if let Some(failure) = failure {
                objections::examine(report, scene, &failure.state, budget)?;
                class.learn(failure).map_err(Stop::Unknown)?;
            }
            class.propose(budget).map_err(Stop::Unknown)
        });
        match ending {
            // A solver that gave up is the most useful reason, since another one may not.
            Err(Stop::Unknown(why)) if !reason.contains("is undecided") => reason = why,
            Err(Stop::Unknown(_)) => {}
            ending => return ending,
        }
    }
    Err(Stop::unknown(format!("no Lyapunov function was found: {reason}")))
}

/// The learners in the order in which they are tried. Each is set up only when its turn comes.
fn classes<'a>(scene: &'a Scene<'a>) -> impl Iterator<Item = Box<dyn Class + 'a>> {
    let boxed = |class: Lookahead<'a>| Box::new(class) as Box<dyn Class>;
    let modal = move |plain| std::iter::once_with(move || Lookahead::modal(scene, plain).map(boxed)).flatten();
    let (states, continuous) = (scene.claim.states(), scene.claim.continuous);

    // Facets in the plane, the share of the local decay that is asked for, and the share of the starts' distance.
    let fans: &[(usize, f64, f64)] = match scene.goal {
        Goal::Largest if continuous => &[(96, 0.004, 0.98), (48, 0.03, 0.9), (48, 0.03, 0.7), (48, 0.03, 0.4)],
        Goal::Largest => &[(96, 0.002, 0.985), (48, 0.02, 0.9)],
        _ => &[(12, 0.25, 1.04), (32, 0.125, 1.04), (64, 0.03, 1.04), (128, 0.004, 1.03)],
    };
    // Above two states, looking ahead is cheaper than a polytope of many facets, if the queries are bounded.
    let unbounded = scene.goal == Goal::Everything && !scene.dynamics.is_conic();
    let fans = fans.iter().filter(move |_| states <= 2 || continuous || unbounded);
    let fans = fans.map(move |&(facets, share, reach)| {
        let facets = if states > 2 { 4 * facets } else { facets };
        if continuous && scene.goal != Goal::Everything && states <= 3 && share < 0.1 {
            return Box::new(Layers::new(scene, facets, scene.pace(share), reach)) as Box<dyn Class>;
        }
        Box::new(Fan::new(scene, facets, scene.pace(share), &scene.starts, reach))
    });
    let boxes = [(0.25, true), (0.01, true), (0.1, false)].into_iter();
    let boxes = boxes.map(move |(share, homogeneous)| boxed(Lookahead::boxed(scene, share, homogeneous)));
    modal(true).chain(fans).chain(modal(false)).chain(boxes)
}
