//! What a long call returns.

use std::sync::Arc;
use std::time::Instant;

use amn::plot::Figure;
use amn::{Budget, Evidence, Rational, Solver};
use pyo3::prelude::*;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::job::{Job, interruptibly};
use crate::network::Network;
use crate::set::Set;

type Draw = dyn Fn(&Budget) -> Result<Vec<(String, Figure)>> + Send + Sync;

/// A verdict with its data, under the keys of `amn run --json` where that has them.
#[pyclass(frozen, module = "amn._native")]
pub(crate) struct Answer {
    data: Map<String, Value>,
    /// Drawing may take further queries, so it waits until someone looks.
    draw: Option<Arc<Draw>>,
    /// A trained network, or a Lyapunov function.
    #[pyo3(get)]
    pub(crate) network: Option<Network>,
    /// A region of attraction.
    #[pyo3(get)]
    pub(crate) region: Option<Set>,
    /// The set on which a Lyapunov function falls.
    #[pyo3(get)]
    pub(crate) core: Option<Set>,
}

impl Answer {
    pub(crate) fn new(verdict: &str) -> Self {
        Self { data: Map::new(), draw: None, network: None, region: None, core: None }.with("verdict", verdict)
    }

    pub(crate) fn resting_on(verdict: &str, evidence: Evidence) -> Self {
        Self::new(verdict).with("evidence", evidence.to_string())
    }

    pub(crate) fn unknown(reason: &str) -> Self {
        Self::new("unknown").with("reason", reason)
    }

    pub(crate) fn timed_out() -> Self {
        Self::new("timed-out")
    }

    /// For a variant that the library has gained since this was written.
    pub(crate) fn strange() -> Self {
        Self::unknown("the library gave an answer that the Python package does not know")
    }

    /// The keys of a report that serialises as an object with a verdict.
    pub(crate) fn from_json(report: serde_json::Result<Value>) -> Result<Self> {
        let data = report.and_then(serde_json::from_value).map_err(Error::solver)?;
        Ok(Self { data, ..Self::strange() })
    }

    pub(crate) fn data(&self) -> &Map<String, Value> {
        &self.data
    }

    pub(crate) fn verdict(&self) -> &str {
        self.data.get("verdict").and_then(Value::as_str).unwrap_or_default()
    }

    pub(crate) fn with(mut self, key: &str, value: impl Serialize) -> Self {
        self.data.insert(key.to_owned(), serde_json::to_value(value).unwrap_or_default());
        self
    }

    /// Adds a number as the nearest float, and under `exact_KEY` as it is.
    pub(crate) fn with_number(self, key: &str, value: &Rational) -> Self {
        self.with(key, float(value)).with(&format!("exact_{key}"), value)
    }

    pub(crate) fn with_rows(self, key: &str, rows: &[Vec<Rational>]) -> Self {
        self.with(key, Vec::from_iter(rows.iter().map(|row| floats(row))))
    }

    pub(crate) fn with_witness<'a>(self, variables: impl IntoIterator<Item = (&'a str, &'a [Rational])>) -> Self {
        let (mut nearest, mut exact) = (Map::new(), Map::new());
        for (name, entries) in variables {
            nearest.insert(name.to_owned(), floats(entries).into());
            exact.insert(name.to_owned(), entries.iter().map(Rational::to_string).collect());
        }
        self.with("witness", nearest).with("exact_witness", exact)
    }

    pub(crate) fn with_warnings(mut self, warnings: impl IntoIterator<Item = impl ToString>) -> Self {
        if let Value::Array(known) = self.data.entry("warnings").or_insert_with(|| Value::Array(Vec::new())) {
            known.extend(warnings.into_iter().map(|warning| warning.to_string().into()));
        }
        self
    }

    pub(crate) fn with_figures(
        self,
        draw: impl Fn(&Budget) -> Result<Vec<(String, Figure)>> + Send + Sync + 'static,
    ) -> Self {
        Self { draw: Some(Arc::new(draw)), ..self }
    }
}

#[pymethods]
impl Answer {
    fn to_json(&self) -> Result<String> {
        serde_json::to_string(&self.data).map_err(Error::solver)
    }

    /// Each figure's name and SVG.
    fn figures(&self, py: Python<'_>) -> Result<Vec<(String, String)>> {
        let Some(draw) = self.draw.clone() else { return Ok(Vec::new()) };
        let to_svg = |(name, figure): (String, Figure)| (name, figure.to_svg());
        interruptibly(py, move |budget| Ok(draw(budget)?.into_iter().map(to_svg).collect()))
    }
}

impl Job {
    /// Runs work with the chosen solver, and times it. Work that overruns its deadline has timed out.
    pub(crate) fn answer(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&dyn Solver, &Budget) -> Result<Answer> + Send + 'static,
    ) -> Result<Answer> {
        let (start, solver) = (Instant::now(), self.solver()?);
        let answer = self.wait(py, move |budget| work(&*solver, budget))?;
        Ok(answer.unwrap_or_else(Answer::timed_out).with("seconds", start.elapsed().as_secs_f64()))
    }
}

/// JSON has no infinity, so a number beyond the floats becomes the largest of them.
fn float(value: &Rational) -> f64 {
    value.to_f64().clamp(f64::MIN, f64::MAX)
}

fn floats(values: &[Rational]) -> Vec<f64> {
    values.iter().map(float).collect()
}
