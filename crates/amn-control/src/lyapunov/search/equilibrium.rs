//! The state of rest that a claim is about: the one nearest to its guess.

use amn_core::{Expr, Interval, Optimum, Query, Rational};

use super::setup::float_circuit::FloatCircuit;
use super::setup::motion::can_rest;
use super::setup::piece::{Piece, surface_guards};
use super::setup::problem::displaced;
use super::setup::session::{Existence, Session, Step, Stop};
use crate::lyapunov::claim::{Refutation, Requirement, Stability};
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::basis::inverse;
use crate::lyapunov::numerics::rounding::{exact, power_below, round_to};
use crate::lyapunov::numerics::vector::{apply, moved, norm_inf};
use crate::lyapunov::proof::argument::{nearer_rest, within};
use crate::lyapunov::proof::circuit::{Circuit, weight_of};
use crate::lyapunov::proof::{Finding, newton};
use crate::numbers::{floats, show_exact, simplest_near};

/// A run that gets this far has escaped.
const FAR: f64 = 1e30;
/// The pieces on either side of a surface are those at this multiple of its normal.
const JUST_OFF: f64 = 1e-30;
/// Newton's method in floats finds a root to within this share of its size.
const ROOT_PRECISION: f64 = 1e-13;
/// A damped Newton step is halved at most this often.
const MOST_HALVINGS: i32 = 20;
/// A box about an irrational root is widened this often, each time to this multiple of its Newton image.
const MOST_INFLATIONS: usize = 12;
const INFLATION: f64 = 8.0;

pub(super) struct Equilibrium {
    pub(super) state: Vec<Rational>,
    /// If present, the system rests within these radii of the state, and not exactly there.
    pub(super) enclosure: Option<Vec<Rational>>,
}

pub(super) fn find(session: &mut Session<'_>, circuit: &Circuit) -> Step<Equilibrium> {
    let claim = session.claim;
    let exactly = |state| Equilibrium { state, enclosure: None };
    let may_slide = claim.continuous && circuit.may_jump();
    if may_slide && can_rest(circuit, &claim.equilibrium) == Some(true) {
        return Ok(exactly(claim.equilibrium.clone()));
    }
    if !circuit.is_piecewise_affine() {
        return of_smooth_system(session, circuit);
    }
    let sliding = if may_slide { sliding_rests(claim, circuit) } else { Vec::new() };
    let found = sliding.into_iter().chain(by_pieces(session, circuit)).min_by_key(|state| claim.distance_to(state));
    let state = found.map_or_else(|| by_solver(session), Ok)?;
    nearest(session, state).map(exactly)
}

/// Starting from one state of rest, one that no fixed point is nearer to the guess than, in the maximum norm.
fn nearest(session: &mut Session<'_>, mut state: Vec<Rational>) -> Step<Vec<Rational>> {
    for attempt in 0..session.tuning.most_rivals {
        let obligation = Vec::from_iter(nearer_rest(session.claim, &state)?);
        state = match session.checker.discharge(&obligation, &session.budget)? {
            Finding::Holds(evidence) => {
                session.report.evidence = evidence;
                warn_of_tie(session, &state)?;
                return Ok(state);
            }
            Finding::Fails(_) if attempt == 0 => by_solver(session)?,
            Finding::Fails(rival) => rival.state,
            Finding::Unsupported(_) | Finding::Undecided(..) => break,
        };
    }
    Err(Stop::gave_up("the fixed point nearest to the equilibrium given was not identified"))
}

/// Says so if another fixed point is just as near to the guess, since the verdict may differ for that one.
fn warn_of_tie(session: &mut Session<'_>, state: &[Rational]) -> Step<()> {
    let claim = session.claim;
    let distance = claim.distance_to(state);
    if distance.is_zero() {
        return Ok(());
    }
    let is_rival = |x: &Expr| within(&(x - claim.equilibrium.clone()), &distance) & claim.rests(x) & !x.equals(state);
    if let Existence::Found(rival) = session.find_state(is_rival)? {
        session.warn(format!("the fixed point {} is just as near; choose one with `equilibrium`", show_exact(&rival)));
    }
    Ok(())
}

fn rests_at(claim: &Stability, state: &[Rational]) -> bool {
    claim.rests(&state.into()).as_constant() == Some(true)
}

/// The fixed points that Newton's method on the affine pieces finds from the guess, and from the end of its run.
fn by_pieces(session: &Session<'_>, circuit: &Circuit) -> Vec<Vec<Rational>> {
    let claim = session.claim;
    let newton = |mut state: Vec<Rational>| {
        for _ in 0..session.tuning.newton_steps {
            if rests_at(claim, &state) {
                return Some(state);
            }
            state = Piece::at(circuit, &state)?.rest(claim.continuous, &state)?;
        }
        None
    };
    let direct = newton(claim.equilibrium.clone());
    if direct.as_ref() == Some(&claim.equilibrium) {
        return Vec::from_iter(direct);
    }
    let end = Residual::new(claim, circuit).settled(session.tuning.settling_steps);
    direct.into_iter().chain(end.and_then(|end| newton(displaced(&claim.equilibrium, &end)?))).collect()
}

/// States near the guess at which a field rests by sliding on a single surface, across which it jumps by a constant.
fn sliding_rests(claim: &Stability, field: &Circuit) -> Vec<Vec<Rational>> {
    let guess = &claim.equilibrium;
    let on_surface = |guard: &amn_core::scalar::Form| {
        let normal: Vec<Rational> = (0..guess.len()).map(|entry| weight_of(guard, entry)).collect();
        let step_to_surface = -guard.evaluate(guess) / normal.iter().map(|entry| entry * entry).sum::<Rational>();
        let at = |beyond: f64| -> Vec<Rational> {
            guess.iter().zip(&normal).map(|(x, entry)| x + entry * (&step_to_surface + exact(beyond))).collect()
        };
        let (below, above, foot) = (Piece::at(field, &at(-JUST_OFF))?, Piece::at(field, &at(JUST_OFF))?, at(0.0));
        let jump: Vec<Rational> =
            above.value(&foot).iter().zip(below.value(&foot)).map(|(above, below)| above - below).collect();
        below.sliding_rest(&jump, guard, &foot).filter(|state| can_rest(field, state) == Some(true))
    };
    surface_guards(field, guess).iter().filter_map(on_surface).collect()
}

/// The nearest fixed point, to within the solver's tolerance.
fn by_solver(session: &mut Session<'_>) -> Step<Vec<Rational>> {
    let (claim, guess) = (session.claim, &session.claim.equilibrium);
    let x = Expr::variable("x", claim.states());
    let query = Query::builder().variables([&x]).require(claim.rests(&x));
    match query.minimize((&x - guess.clone()).norm_inf()).build()?.optimize(session.solver, &session.budget)? {
        Optimum::Optimal(solution) => Ok(solution.witness.point().to_vec()),
        Optimum::Infeasible(_) if claim.continuous || claim.sampled.is_some() => {
            Err(Stop::gave_up("the field is nowhere zero; give any rest on a switching surface as `equilibrium`"))
        }
        Optimum::Infeasible(evidence) => {
            session.report.evidence = evidence;
            Err(Stop::Refuted(Refutation::new(Requirement::Equilibrium, guess, "the system has no fixed point at all")))
        }
        _ => Err(Stop::gave_up("no fixed point was found")),
    }
}

/// A root by Newton's method in floats: a short fraction if the system rests exactly there, and else a box about it.
fn of_smooth_system(session: &Session<'_>, circuit: &Circuit) -> Step<Equilibrium> {
    let (claim, tuning) = (session.claim, session.tuning);
    if rests_at(claim, &claim.equilibrium) {
        return Ok(Equilibrium { state: claim.equilibrium.clone(), enclosure: None });
    }
    let residual = Residual::new(claim, circuit);
    let starts = [vec![0.0; claim.states()]].into_iter().chain(residual.settled(tuning.settling_steps));
    let roots = starts.filter_map(|start| residual.root(start, tuning.newton_steps));
    let offset = roots.min_by(|a, b| norm_inf(a).total_cmp(&norm_inf(b)));
    let offset = offset.ok_or_else(|| Stop::gave_up("no fixed point was found near the equilibrium given"))?;
    let root = moved(&floats(&claim.equilibrium), 1.0, &offset);

    let slack = exact(ROOT_PRECISION * norm_inf(&root).max(norm_inf(&offset)));
    let short: Vec<Rational> = root.iter().map(|entry| simplest_near(&exact(*entry), &slack)).collect();
    if rests_at(claim, &short) {
        return Ok(Equilibrium { state: short, enclosure: None });
    }
    let mut radii: Vec<f64> =
        root.iter().map(|entry| power_below((ROOT_PRECISION * entry.abs()).max(1.0 / FAR))).collect();
    for _ in 0..MOST_INFLATIONS {
        let centre: Vec<f64> = root.iter().zip(&radii).map(|(entry, radius)| round_to(*entry, radius / 4.0)).collect();
        let ranges: Vec<Interval> =
            centre.iter().zip(&radii).map(|(x, radius)| Interval::new(x - radius, x + radius)).collect();
        if newton::holds_rest(claim, &ranges, &session.budget)? {
            let [state, radii] = [centre, radii].map(|floats| floats.into_iter().map(exact).collect());
            return Ok(Equilibrium { state, enclosure: Some(radii) });
        }
        for ((radius, image), x) in radii.iter_mut().zip(newton::image(claim, &ranges, &session.budget)?).zip(centre) {
            let reach = (image - Interval::point(x)).magnitude();
            if reach >= *radius {
                *radius = power_below(INFLATION * reach);
            }
        }
    }
    Err(Stop::gave_up(format!("no isolated fixed point was enclosed near {}", show_exact(&short))))
}

/// What a step adds to the state, or its velocity, in floats and as a function of the offset from the guess.
struct Residual {
    circuit: FloatCircuit,
    at_guess: Vec<f64>,
    is_continuous: bool,
}

impl Residual {
    fn new(claim: &Stability, circuit: &Circuit) -> Self {
        let circuit = FloatCircuit::about(circuit, &claim.equilibrium);
        let entry =
            |(image, x): (&Rational, &Rational)| if claim.continuous { image.to_f64() } else { (image - x).to_f64() };
        let at_guess = circuit.outputs_at_centre.iter().zip(&claim.equilibrium).map(entry).collect();
        Self { circuit, at_guess, is_continuous: claim.continuous }
    }

    fn at(&self, offset: &[f64]) -> Vec<f64> {
        moved(&moved(&self.circuit.change(offset), -f64::from(!self.is_continuous), offset), 1.0, &self.at_guess)
    }

    /// Where the run of a map from the guess is after some steps, unless it escapes.
    fn settled(&self, steps: usize) -> Option<Vec<f64>> {
        let mut offset = vec![0.0; self.at_guess.len()];
        for _ in (0..steps).filter(|_| !self.is_continuous) {
            offset = moved(&offset, 1.0, &self.at(&offset));
        }
        (!self.is_continuous && norm_inf(&offset) < FAR).then_some(offset)
    }

    /// Where Newton's method ends, with each step halved until it makes the next one shorter.
    fn root(&self, mut offset: Vec<f64>, steps: usize) -> Option<Vec<f64>> {
        let identity = Matrix::identity(offset.len(), offset.len());
        let mut length = f64::INFINITY;
        for _ in 0..steps {
            let inverse = inverse(&(self.circuit.jacobian(&offset) - &identity * f64::from(!self.is_continuous)))?;
            let correction = apply(&inverse, &self.at(&offset));
            length = norm_inf(&correction);
            let mut trials = (0..MOST_HALVINGS).map(|halvings| moved(&offset, -(0.5_f64.powi(halvings)), &correction));
            let Some(better) = trials.find(|trial| norm_inf(&apply(&inverse, &self.at(trial))) < length) else { break };
            offset = better;
        }
        (length <= ROOT_PRECISION.sqrt() * norm_inf(&offset).max(1.0)).then_some(offset)
    }
}
