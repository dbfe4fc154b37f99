//! Claims about closed loops, as the tasks that a model file would make of them.

use std::path::PathBuf;

use amn::control::lyapunov::Stability;
use amn::control::{Contraction, FlowReach, Invariance, Plant, Reach, System};
use amn::lang::{Problem, Task};
use amn::run::check_task_certificate;
use amn::{Expr, Rational};
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::error::{Error, Result};
use crate::expr::Vector;
use crate::job::Job;
use crate::network::Network;
use crate::numbers::{Exact, to_rationals};
use crate::set::Set;
use crate::{proof, task};

/// A closed loop in discrete time.
#[pyclass(frozen, module = "amn._native")]
pub(crate) struct Loop(System);

#[pymethods]
impl Loop {
    /// `step` reads the state, then the input if there is a controller, then the disturbance if there is one.
    #[new]
    fn new(
        step: Network,
        controller: Option<Network>,
        disturbance: Option<Set>,
        gain_error: Option<Exact>,
    ) -> Result<Self> {
        let (states, step) = (step.0.output_len(), step.0);
        let Some(Network(controller)) = controller else {
            return Ok(Self(match disturbance {
                Some(set) => System::disturbed(states, &set.0, |x, w| step.call(&Expr::concat([x, w])))?,
                None => System::new(&step)?,
            }));
        };
        let inputs = controller.output_len();
        let plant = match disturbance {
            Some(set) => Plant::disturbed(states, inputs, &set.0, |x, u, w| step.call(&Expr::concat([x, u, w])))?,
            None => Plant::new(&step)?,
        };
        Ok(Self(match gain_error {
            Some(error) => plant.close_with_gain_error(&controller, error.0)?,
            None => plant.close(&controller)?,
        }))
    }
}

/// A plant in continuous time, under a sampled controller.
#[pyclass(frozen, module = "amn._native")]
pub(crate) struct Flow(amn::control::Flow);

#[pymethods]
impl Flow {
    #[new]
    fn new(
        plant: &Network,
        period: Exact,
        controller: Option<Network>,
        memory: Option<Network>,
        disturbance: Option<Set>,
        noise: Option<Set>,
    ) -> Result<Self> {
        let mut flow = amn::control::Flow::new(&plant.0, period.0)?;
        flow = controller.iter().fold(flow, |flow, controller| flow.with_controller(&controller.0));
        flow = memory.iter().fold(flow, |flow, memory| flow.with_memory(&memory.0));
        flow = disturbance.iter().fold(flow, |flow, set| flow.with_disturbance(&set.0));
        Ok(Self(noise.iter().fold(flow, |flow, set| flow.with_noise(&set.0))))
    }
}

/// The sets of a claim about runs.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ReachFields {
    init: Set,
    always: Option<Set>,
    at_end: Option<Set>,
    lemma: Option<Set>,
    steps: Option<usize>,
}

/// What a claim of stability asks beyond its system.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct StabilityFields {
    equilibrium: Option<Vec<Exact>>,
    domain: Option<Set>,
    covers: Option<Set>,
    rate: Option<Exact>,
    candidate: Option<Network>,
}

impl StabilityFields {
    fn complete(self, mut claim: Stability) -> Claim {
        claim = self.equilibrium.map(to_rationals).into_iter().fold(claim, Stability::equilibrium);
        claim = self.domain.iter().fold(claim, |claim, set| claim.domain(&set.0));
        claim = self.covers.iter().fold(claim, |claim, set| claim.covers(&set.0));
        claim = self.rate.into_iter().fold(claim, |claim, rate| claim.rate(rate.0));
        claim = self.candidate.iter().fold(claim, |claim, function| claim.candidate(&function.0));
        Claim(claim.into())
    }
}

#[pyclass(frozen, module = "amn._native")]
pub(crate) struct Claim(Task);

#[pymethods]
impl Claim {
    #[staticmethod]
    fn invariant(system: &Loop, start: &Set, target: Option<Set>) -> Self {
        let claim = target.iter().fold(Invariance::new(&system.0, &start.0), |claim, set| claim.maps_into(&set.0));
        Self(claim.into())
    }

    #[staticmethod]
    fn contractive(system: &Loop, faces: Vec<Exact>, offsets: Vec<Exact>, rate: Option<Exact>) -> Result<Self> {
        let faces = Vector(to_rationals(faces).into()).to_matrix(offsets.len(), system.0.state_len())?;
        let claim = Contraction::new(&system.0, faces, to_rationals(offsets))?;
        let claim = rate.into_iter().fold(claim, |claim, rate| claim.rate(rate.0));
        Ok(Self(claim.into()))
    }

    #[staticmethod]
    fn reach(system: &Loop, fields: ReachFields) -> Self {
        let mut claim = fields.steps.into_iter().fold(Reach::new(&system.0, &fields.init.0), Reach::steps);
        claim = fields.always.iter().fold(claim, |claim, set| claim.always(&set.0));
        claim = fields.at_end.iter().fold(claim, |claim, set| claim.finally(&set.0));
        claim = fields.lemma.iter().fold(claim, |claim, set| claim.with_lemma(&set.0));
        Self(claim.into())
    }

    #[staticmethod]
    fn flow_reach(flow: &Flow, fields: ReachFields) -> Result<Self> {
        let steps = fields.steps.ok_or_else(|| Error::invalid("a plant in continuous time needs `steps`"))?;
        let mut claim = FlowReach::new(&flow.0, &fields.init.0, steps);
        claim = fields.always.iter().fold(claim, |claim, set| claim.always(&set.0));
        claim = fields.at_end.iter().fold(claim, |claim, set| claim.finally(&set.0));
        Ok(Self(claim.into()))
    }

    /// With `continuous`, the system gives `dx/dt`.
    #[staticmethod]
    fn lyapunov(system: &Loop, continuous: bool, fields: StabilityFields) -> Self {
        let claim = Stability::new(&system.0);
        fields.complete(if continuous { claim.continuous() } else { claim })
    }

    #[staticmethod]
    fn sampled_lyapunov(flow: &Flow, fields: StabilityFields) -> Result<Self> {
        Ok(fields.complete(Stability::of_flow(&flow.0)?))
    }

    fn solve(&self, py: Python<'_>, job: Job) -> Result<Answer> {
        let (claim, solver, path) = (self.0.clone(), job.solver()?, job.proof.clone());
        job.answer(py, move |_, budget| {
            let (answer, report) = task::decide(claim, path.is_some(), solver, budget)?;
            path.iter().try_for_each(|path| task::save_certificate(std::slice::from_ref(&report), path))?;
            Ok(answer)
        })
    }

    fn check(&self, py: Python<'_>, certificate: PathBuf, job: Job) -> Result<Answer> {
        let claim = self.0.clone();
        job.answer(py, move |_, budget| {
            proof::checked_tasks(check_task_certificate(&claim, amn::io::open(certificate)?, budget)?, budget)
        })
    }

    /// The least and the greatest value of each entry at each step, as far as the time reaches.
    fn boxes(&self, py: Python<'_>, job: Job) -> Result<Vec<Vec<[f64; 2]>>> {
        let Problem::Reach(claim) = self.0.problem().clone() else {
            return Err(Error::invalid("only a `reach` claim in discrete time has boxes for its steps"));
        };
        let solver = job.solver()?;
        let boxes = job.wait(py, move |budget| Ok(claim.boxes(&*solver, budget)?))?;
        Ok(boxes.iter().flatten().map(|step| step.ranges().to_vec()).collect())
    }
}

/// The largest value proved, the least refuted and the least undecided. `holds` answers `True`, `False` or `None`.
#[pyfunction]
pub(crate) fn margin(holds: &Bound<'_, PyAny>, low: Exact, high: Exact, tolerance: f64) -> Result<[Option<Exact>; 3]> {
    let mut raised = None;
    let found = amn::control::margin(low.0, high.0, tolerance, |value: &Rational| {
        holds.call1((Exact(value.clone()),)).and_then(|answer| answer.extract()).map_err(|exception: PyErr| {
            raised = Some(exception);
            amn::Error::Solver("the claim raised an exception".to_owned()).into()
        })
    });
    let found = raised.map_or(Ok(found), Err)??;
    Ok([found.proved, found.refuted, found.undecided].map(|value| value.map(Exact)))
}
