//! Certificates from a polytope of fixed shape near the equilibrium. Where it does not shrink at every step, the
//! function looks some steps ahead; where it is too small, the region is pulled back along the runs.

use fastrand::Rng;

use super::coordinates;
use super::draft::{Decay, Draft};
use super::gauge::Gauge;
use super::modal::Modal;
use crate::lyapunov::claim::{Certificate, Requirement};
use crate::lyapunov::numerics::rounding::power_below;
use crate::lyapunov::numerics::vector::{dot, largest, norm_inf, scaled};
use crate::lyapunov::proof::Failure;
use crate::lyapunov::search::setup::problem::{Goal, Problem};
use crate::lyapunov::search::setup::session::{Learner, Session, Step, Stop};

/// A polytope that must hold the starts by itself is this much larger than they need.
const ROOM_FOR_STARTS: f64 = 1.06;
/// The same for one that may be pulled back, whose core is smaller than the polytope.
const ROOM_FOR_WINDOW: f64 = 4.0;
/// The bound on one step's growth is loose by this factor, since it costs nothing. Each failure adds its square.
const GROWTH_ROOM: f64 = 8.0;
/// No modal block is thinner than this share of the farthest start.
const THINNEST_BLOCK: f64 = 0.01;
/// The multiples of an offset that must all be local, since a piece may begin and end along its ray.
const LOCAL_MULTIPLES: [f64; 3] = [1.05, 0.6, 0.25];
/// The factor by which a polytope shrinks until they are.
const SHRINKING: f64 = 0.9;
/// What floats may add to a factor that holds exactly.
const NOISE: f64 = 1e-11;

pub(super) struct Lookahead<'a> {
    problem: &'a Problem<'a>,
    shape: Gauge,
    decay: Decay,
    homogeneous: bool,
    /// Whether the function may take steps. Otherwise it is the polytope's gauge.
    looks_ahead: bool,
    /// Whether any region will do, in continuous time with only a domain.
    is_last_resort: bool,
    starts: Vec<Vec<f64>>,
    /// Offsets at which the core function failed to fall.
    counterexamples: Vec<Vec<f64>>,
    /// The polytope must be smaller than this multiple of its shape.
    ceiling: f64,
    window: usize,
    /// The share of what is allowed that the samples may use at the window's end.
    margin: f64,
    growth: f64,
    /// How deep in the core the sampled runs must end.
    depth: f64,
    /// How often the region has missed a state to cover.
    misses: f64,
}

impl<'a> Lookahead<'a> {
    /// From the real Jordan form, if the system is affine near the equilibrium.
    pub(super) fn modal(problem: &'a Problem<'a>, looks_ahead: bool) -> Option<Self> {
        let decay = Decay::new(problem, problem.tuning.modal_decay_share);
        let modal = Modal::new(&problem.simulator.local_matrix()?, decay.factor - decay.slack, problem.tuning)?;
        let fitted = if problem.goal == Goal::Everything { None } else { fitted_to_starts(problem, &modal) };
        let shape = fitted.or_else(|| modal.gauge())?;
        let learner = Self::new(problem, shape, decay, true);
        Some(Self { looks_ahead: looks_ahead && learner.looks_ahead, is_last_resort: looks_ahead, ..learner })
    }

    /// From a box in coordinates that the runs suggest, asking for this share of the local decay.
    pub(super) fn boxed(problem: &'a Problem<'a>, decay_share: f64, homogeneous: bool) -> Self {
        let decay = Decay::new(problem, decay_share);
        let shape = Gauge::cube(coordinates::of_gramian(problem, decay.factor));
        let learner = Self::new(problem, shape, decay, homogeneous);
        let wants_margin = learner.homogeneous && learner.looks_ahead && problem.simulator.size() > 2;
        Self { margin: if wants_margin { problem.tuning.window_margin } else { 1.0 }, ..learner }
    }

    fn new(problem: &'a Problem<'a>, shape: Gauge, decay: Decay, homogeneous: bool) -> Self {
        let pieces = &problem.simulator.shape;
        let scales_are_alike = if problem.goal == Goal::Everything { pieces.is_conic() } else { pieces.is_homogeneous };
        let looks_ahead = !problem.claim.continuous;
        let [planar_depth, spatial_depth] = problem.tuning.approach_depths;
        Self {
            problem,
            shape,
            decay,
            homogeneous: homogeneous && scales_are_alike,
            looks_ahead,
            is_last_resort: true,
            starts: problem.starts.clone(),
            counterexamples: Vec::new(),
            ceiling: f64::INFINITY,
            misses: 0.0,
            window: 1,
            margin: 1.0,
            growth: 1.0,
            depth: if problem.simulator.size() > 2 && looks_ahead { spatial_depth } else { planar_depth },
        }
    }

    /// The polytope at the size that the goal asks for, and offsets at which its function must fall.
    fn sized(&self) -> (Gauge, Vec<Vec<f64>>) {
        let Problem { simulator, tuning, goal, .. } = self.problem;
        let mut random = Rng::with_seed(1);
        let mut gauge = self.shape.clone();
        let count = tuning.window_samples * simulator.size().min(5);
        let boundary: Vec<_> = (0..count).map(|_| gauge.basis.offset(&gauge.boundary_point(&mut random))).collect();
        if *goal == Goal::Everything {
            let at_any_scale = |point: &Vec<f64>| scaled(point, simulator.random_length(&mut random) / norm_inf(point));
            return (gauge, boundary.iter().map(at_any_scale).collect());
        }
        let room = if self.looks_ahead { ROOM_FOR_WINDOW } else { ROOM_FOR_STARTS * (1.0 + self.misses) };
        let wanted = room * largest(self.starts.iter().map(|start| gauge.at(start)));
        let level = local_limit(self.problem, &boundary, wanted.min(self.ceiling));
        gauge.basis.enlarge(level);
        let inside = |point: &Vec<f64>| scaled(point, level * 0.5_f64.powi(random.i32(0..4)));
        (gauge, boundary.iter().map(inside).collect())
    }

    /// Raises the window to the least that works on the samples, and the growth to cover them.
    fn fit_window(&mut self, gauge: &Gauge, samples: &[Vec<f64>]) -> Step<()> {
        let Problem { simulator, tuning, goal, .. } = self.problem;
        let longest = match goal {
            _ if !self.looks_ahead => 1,
            Goal::Everything if !self.homogeneous => tuning.longest_global_window,
            Goal::Everything | Goal::Cover | Goal::Largest => tuning.longest_window,
        };
        let target = self.decay.factor - self.decay.slack / 2.0 + NOISE;
        let mut window_works = vec![true; longest + 1];
        for sample in samples.iter().chain(&self.counterexamples) {
            let mut allowed = 0.0;
            let mut previous = f64::INFINITY;
            for (works, offset) in window_works.iter_mut().zip(simulator.orbit(sample)) {
                let value = gauge.at(&offset);
                *works &= value <= self.margin * allowed;
                self.growth = self.growth.max(power_below(GROWTH_ROOM * value / previous));
                allowed = target * value.max(allowed);
                previous = value;
            }
        }
        self.window = (self.window..=longest).find(|window| window_works[*window]).ok_or_else(|| match longest {
            1 => Stop::gave_up("no polytope that was tried contracts"),
            _ => Stop::gave_up(format!("no polytope that was tried contracts within {longest} steps")),
        })?;
        Ok(())
    }
}

impl Learner for Lookahead<'_> {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate> {
        let (gauge, samples) = self.sized();
        self.fit_window(&gauge, &samples)?;
        let Self { problem, window, growth, homogeneous, .. } = *self;
        let draft = Draft { problem, gauge: &gauge, decay: &self.decay, window, growth, homogeneous };
        let any_region_will_do = problem.claim.continuous && problem.goal == Goal::Largest && self.is_last_resort;
        let approach = if any_region_will_do || draft.suffices(&self.starts) {
            None
        } else if self.looks_ahead {
            Some(draft.approach(&self.starts, self.depth, &session.budget)?)
        } else {
            return Err(Stop::gave_up("the polytope of the local dynamics is too small"));
        };
        draft.certificate(approach, &session.budget)
    }

    fn learn(&mut self, _: &mut Session<'_>, failure: &Failure) -> Step<()> {
        let offset = self.problem.offset(&failure.state);
        let is_global = self.problem.goal == Goal::Everything;
        match failure.condition {
            Requirement::Homogeneity if is_global => self.homogeneous = false,
            Requirement::Decrease if is_global || self.problem.simulator.is_local(&offset) => {
                self.window += 1 + self.window / 4;
                self.counterexamples.push(offset);
            }
            Requirement::Homogeneity | Requirement::Domain | Requirement::Decrease if !is_global => {
                self.ceiling = self.problem.tuning.retreat * self.shape.at(&offset);
            }
            Requirement::Boundedness => self.growth *= GROWTH_ROOM * GROWTH_ROOM,
            Requirement::Covers => {
                self.starts.push(offset);
                self.depth /= 2.0;
                self.misses += 1.0;
            }
            _ => return Err(Stop::because_of(failure)),
        }
        Ok(())
    }
}

/// The modal polytope with each block as large as the starts want and the nearest switches allow.
fn fitted_to_starts(problem: &Problem<'_>, modal: &Modal) -> Option<Gauge> {
    // The slowest blocks get most of the room, since runs take longest to enter them.
    let time_constants: Vec<f64> = modal.factors().iter().map(|factor| (1.0 - factor).recip()).collect();
    let total: f64 = time_constants.iter().sum();
    let mut shares = time_constants.iter().map(|time| time / total);
    let least_radius = THINNEST_BLOCK * largest(problem.starts.iter().map(|start| norm_inf(start)));
    modal.shaped(|corners, rows| {
        let extent = |start: &Vec<f64>| rows.iter().map(|row| dot(row, start)).fold(0.0, f64::hypot);
        let wanted = largest(problem.starts.iter().map(extent)).max(least_radius);
        let share = shares.next().unwrap_or(1.0);
        share * local_limit(problem, corners, wanted / share)
    })
}

/// A factor, at most `limit`, up to which multiples of these offsets are local, with some room to spare.
fn local_limit(problem: &Problem<'_>, offsets: &[Vec<f64>], mut limit: f64) -> f64 {
    for offset in offsets {
        let is_local = |factor: f64| problem.simulator.is_local(&scaled(offset, factor));
        while limit.is_normal() && !LOCAL_MULTIPLES.iter().all(|multiple| is_local(multiple * limit)) {
            limit *= SHRINKING;
        }
    }
    limit
}
