//! Quadratic and piecewise-quadratic functions, from the Lyapunov equation and from matrix inequalities.

mod arrival;
mod descent;
mod ellipsoid;
mod piecewise;

use super::setup::problem::{Goal, Problem};
use super::setup::session::{Session, Step, Stop};
use crate::Error;
use crate::lyapunov::claim::Certificate;
use descent::Slope;
use ellipsoid::Ellipsoids;

/// A quadratic function that falls everywhere.
pub(crate) fn global(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<Certificate> {
    if problem.claim.domain.is_some() {
        return Err(Stop::gave_up("the region must lie in the domain"));
    }
    let certificate = Ellipsoids::new(session, problem)?.global()?;
    session.verify(&certificate)?.map_or(Ok(certificate), |failure| Err(Stop::because_of(&failure)))
}

/// A quadratic function on an ellipsoid, which holds the set to cover or is reached from it.
pub(crate) fn with_core(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<Certificate> {
    if problem.goal == Goal::Everything && problem.sampler.as_ref().is_none_or(|sampler| !sampler.is_bounded) {
        return Err(Stop::gave_up("no quadratic function falls on all of an unbounded set; a bounded `covers` may do"));
    }
    refine(session, problem, None)
}

/// The same, where a function that bounds the set to cover leads its runs to the ellipsoid.
pub(crate) fn with_descent(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<Certificate> {
    let slope = Slope::find(problem)?.ok_or_else(|| Stop::gave_up("the set to cover is no invariant level set"))?;
    refine(session, problem, Some(slope))
}

fn refine(session: &mut Session<'_>, problem: &Problem<'_>, slope: Option<Slope>) -> Step<Certificate> {
    let mut learner = Ellipsoids::new(session, problem)?;
    learner.slope = slope;
    match session.refine(&mut learner, problem.tuning.rounds_per_class) {
        // A back-end for piecewise-affine queries may still decide such a system by polytopes.
        Err(Stop::Failed(Error::Core(amn_core::Error::Unsupported(why)))) if problem.claim.is_piecewise_affine() => {
            Err(Stop::GaveUp(why))
        }
        ending => ending,
    }
}

pub(crate) use piecewise::search as piecewise;
