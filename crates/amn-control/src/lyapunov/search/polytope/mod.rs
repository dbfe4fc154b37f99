//! Piecewise-affine functions that are built from polytopes, for piecewise-affine systems.

mod coordinates;
mod draft;
mod gauge;
mod lookahead;
mod modal;
mod nested;
mod template;

use super::refute::runs;
use super::setup::problem::{Goal, Problem};
use super::setup::session::{Learner, Session, Step, Stop};
use super::setup::tuning::TemplateTrial;
use crate::lyapunov::claim::Certificate;
use crate::lyapunov::proof::Failure;
use draft::Decay;
use lookahead::Lookahead;
use nested::Nested;
use template::Template;

/// One way to make a polytope.
#[derive(Clone, Copy)]
enum Class {
    Modal { looks_ahead: bool },
    Template(TemplateTrial),
    Box { decay_share: f64, homogeneous: bool },
}

/// Tries the classes from the simplest up.
pub(crate) fn search(session: &mut Session<'_>, problem: &Problem<'_>) -> Step<Certificate> {
    let mut reason = Stop::gave_up("no class of functions applies");
    for class in classes(problem) {
        session.check_time()?;
        let Some(learner) = learner(problem, class) else { continue };
        match session.refine(&mut Wary { problem, learner }, problem.tuning.rounds_per_class) {
            Err(stop @ (Stop::GaveUp(_) | Stop::Undecided(_))) => reason = reason.or(stop),
            ending => return ending,
        }
    }
    Err(reason)
}

fn classes(problem: &Problem<'_>) -> Vec<Class> {
    let Problem { claim, tuning, simulator, goal, .. } = problem;
    let templates = match goal {
        Goal::Largest if claim.continuous => tuning.largest_flow_templates,
        Goal::Largest => tuning.largest_templates,
        Goal::Cover | Goal::Everything => tuning.covering_templates,
    };
    let mut classes = vec![Class::Modal { looks_ahead: false }];
    // Above two states, looking ahead is cheaper than a polytope of many facets, if the queries are bounded.
    let is_unbounded = *goal == Goal::Everything && !simulator.shape.is_conic();
    if claim.states() <= 2 || claim.continuous || is_unbounded {
        classes.extend(templates.iter().copied().map(Class::Template));
    }
    classes.push(Class::Modal { looks_ahead: true });
    classes.extend(tuning.box_trials.iter().map(|&(decay_share, homogeneous)| Class::Box { decay_share, homogeneous }));
    classes
}

fn learner<'a>(problem: &'a Problem<'a>, class: Class) -> Option<Box<dyn Learner + 'a>> {
    let Problem { claim, tuning, .. } = problem;
    Some(match class {
        Class::Modal { looks_ahead } => Box::new(Lookahead::modal(problem, looks_ahead)?),
        Class::Box { decay_share, homogeneous } => Box::new(Lookahead::boxed(problem, decay_share, homogeneous)),
        Class::Template(TemplateTrial { facets, decay_share, reach }) => {
            let facets = if claim.states() > 2 { tuning.facets_in_space * facets } else { facets };
            let decay = Decay::new(problem, decay_share);
            let may_nest = claim.continuous && problem.goal != Goal::Everything && claim.states() <= 3;
            if may_nest && decay_share < tuning.nested_below {
                Box::new(Nested::new(problem, facets, decay, reach))
            } else {
                Box::new(Template::new(problem, facets, decay, &problem.starts, reach))
            }
        }
    })
}

/// A learner that first asks of each counterexample whether it speaks against the claim itself.
struct Wary<'a> {
    problem: &'a Problem<'a>,
    learner: Box<dyn Learner + 'a>,
}

impl Learner for Wary<'_> {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate> {
        self.learner.propose(session)
    }

    fn learn(&mut self, session: &mut Session<'_>, failure: &Failure) -> Step<()> {
        runs::examine(session, self.problem, &failure.state)?;
        self.learner.learn(session, failure)
    }
}
