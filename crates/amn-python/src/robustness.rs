//! How far an input can move before a classifier changes its mind.

use amn::train::{Adversary, Attack, Target};
use amn::{Evidence, Outcome};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::error::Result;
use crate::expr::Vector;
use crate::job::Job;
use crate::network::Network;
use crate::numbers::Exact;

/// What narrows the search around a point.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Fields {
    label: Option<usize>,
    target: Option<usize>,
    components: Option<Vec<usize>>,
    limits: Option<(Vector, Vector)>,
}

#[pyclass(frozen, module = "amn._native")]
pub(crate) struct Neighborhood {
    inputs: amn::train::Neighborhood,
    target: Target,
}

#[pymethods]
impl Neighborhood {
    #[new]
    fn new(py: Python<'_>, classifier: &Network, center: &Vector, fields: Fields) -> Result<Self> {
        let mut inputs = py.detach(|| amn::train::Neighborhood::new(&classifier.0, &center.0))?;
        if let Some(label) = fields.label {
            inputs = inputs.with_label(label)?;
        }
        if let Some(components) = fields.components {
            inputs = inputs.with_components(components)?;
        }
        if let Some((low, high)) = fields.limits {
            inputs = inputs.with_limits(low.0, high.0)?;
        }
        Ok(Self { inputs, target: fields.target.map_or(Target::AnyOther, Target::Class) })
    }

    fn attack(&self, py: Python<'_>, radius: Exact, job: Job) -> Result<Answer> {
        let (inputs, target) = (self.inputs.clone(), self.target);
        job.answer(py, move |solver, budget| {
            Ok(match inputs.attack(radius.0, target, solver, budget)? {
                Attack::Found(adversary) => with_adversary(Answer::resting_on("refuted", Evidence::Exact), &adversary),
                Attack::Safe(evidence) => Answer::resting_on("proved", evidence),
                Attack::Unknown(reason) => Answer::unknown(&reason),
                Attack::TimedOut => Answer::timed_out(),
                _ => Answer::strange(),
            })
        })
    }

    /// The answer's `value` is a radius that is proved safe, and its `bound` the distance of a misclassified input.
    fn safe_radius(&self, py: Python<'_>, limit: Exact, job: Job) -> Result<Answer> {
        let (inputs, target) = (self.inputs.clone(), self.target);
        job.answer(py, move |solver, budget| {
            let found = inputs.safe_radius(limit.0, target, solver, budget)?;
            let mut answer = match (&found.stopped, &found.safe) {
                (Some(Outcome::Unknown(reason)), _) => Answer::unknown(reason),
                (Some(_), _) => Answer::timed_out(),
                (None, Some((_, evidence))) => Answer::resting_on("optimal", *evidence),
                (None, None) => Answer::resting_on("infeasible", Evidence::Exact),
            };
            if let Some(adversary) = &found.adversary {
                let distance = &adversary.distance;
                answer = with_adversary(answer, adversary).with_number("bound", distance);
                answer = answer.with("bound", distance.to_f64_up());
            }
            Ok(match &found.safe {
                Some((radius, _)) => answer.with_number("value", radius).with("value", radius.to_f64_down()),
                None => answer,
            })
        })
    }
}

fn with_adversary(answer: Answer, adversary: &Adversary) -> Answer {
    let reason = format!("the witness, {} away, gets class {}", adversary.distance.to_f64(), adversary.class);
    let answer = answer.with_witness([("x", &adversary.input[..])]);
    if answer.verdict() == "unknown" { answer } else { answer.with("reason", reason) }
}
