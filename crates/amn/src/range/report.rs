//! What is known of the ranges.

use std::fmt;

use amn_core::{Budget, Interval};
use serde::Serialize;

/// The version of [`Report::to_json`].
const FORMAT: u32 = 1;

/// The range of each output, as far as it is known.
#[derive(Clone, Debug)]
pub struct Report {
    status: Status,
    pub(super) reason: Option<String>,
    pub(super) outputs: Vec<OutputRange>,
    warnings: Vec<String>,
}

/// How far the search came. The bounds are sound in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Each bound is within the tolerance of a value that is attained, or is rightly infinite.
    Optimal,
    /// No input meets the constraints, and every range is empty.
    Infeasible,
    /// Some bound may be loose, because the time ran out or the search is still going on.
    TimedOut,
    /// Some bound may be loose, for [a reason](Report::reason) other than time.
    Unknown,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Optimal => "optimal",
            Self::Infeasible => "infeasible",
            Self::TimedOut => "timed-out",
            Self::Unknown => "unknown",
        })
    }
}

/// The range of one output, from outside and from inside.
#[derive(Clone, Debug)]
pub struct OutputRange {
    name: String,
    bounds: Interval,
    attained: Interval,
}

impl OutputRange {
    /// The name of the output.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// It is proved that no value lies outside. The ends may be infinite.
    pub fn bounds(&self) -> Interval {
        self.bounds
    }

    /// The least and the greatest value that was found at some input, each as the nearest float. An end is infinite
    /// if the values are proved to pass every bound.
    pub fn attained(&self) -> Option<Interval> {
        (self.attained.lower <= self.attained.upper).then_some(self.attained)
    }

    pub(super) fn limit(&mut self, bounds: Interval) {
        self.bounds = self.bounds.intersection(bounds);
    }

    pub(super) fn attain(&mut self, value: f64) {
        let value = value.clamp(f64::MIN, f64::MAX);
        self.attained = Interval::new(self.attained.lower.min(value), self.attained.upper.max(value));
    }

    pub(super) fn mark_unbounded(&mut self, is_upper: bool) {
        match is_upper {
            true => self.attained.upper = f64::INFINITY,
            false => self.attained.lower = f64::NEG_INFINITY,
        }
    }

    /// Whether one end is known to within `tolerance`, relative above 1.
    pub(super) fn is_settled(&self, is_upper: bool, tolerance: f64) -> bool {
        let (bound, value) = match is_upper {
            true => (self.bounds.upper, self.attained.upper),
            false => (self.bounds.lower, self.attained.lower),
        };
        value.is_finite() && (bound - value).abs() <= tolerance * value.abs().max(1.0)
    }
}

impl Report {
    pub(super) fn new(names: &[String], warnings: &[String]) -> Self {
        let unknown =
            |name: &String| OutputRange { name: name.clone(), bounds: Interval::ALL, attained: Interval::EMPTY };
        let outputs = names.iter().map(unknown).collect();
        Self { status: Status::TimedOut, reason: None, outputs, warnings: warnings.to_vec() }
    }

    pub(super) fn without_inputs(mut self) -> Self {
        self.outputs.iter_mut().for_each(|range| range.bounds = Interval::EMPTY);
        Self { status: Status::Infeasible, ..self }
    }

    pub(super) fn stopped(self, budget: &Budget) -> Self {
        match budget.is_cancelled() {
            true => Self { status: Status::Unknown, reason: Some("interrupted".to_owned()), ..self },
            false => self,
        }
    }

    pub(super) fn finished(self) -> Self {
        Self { status: if self.reason.is_some() { Status::Unknown } else { Status::Optimal }, ..self }
    }

    /// How far the search came.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Why the solver gave up on some end, if it did.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// The range of each output, in order.
    pub fn outputs(&self) -> &[OutputRange] {
        &self.outputs
    }

    /// The object that `amn range --json` prints. A number that is infinite or not known is `null`.
    pub fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct Document<'a> {
            format: u32,
            status: String,
            #[serde(skip_serializing_if = "Option::is_none")]
            reason: Option<&'a str>,
            outputs: Vec<Row<'a>>,
            #[serde(skip_serializing_if = "<[_]>::is_empty")]
            warnings: &'a [String],
        }
        #[derive(Serialize)]
        struct Row<'a> {
            name: &'a str,
            lower: f64,
            upper: f64,
            least_found: f64,
            greatest_found: f64,
        }
        // Adding zero turns -0 into 0.
        let outputs = self.outputs.iter().map(|range| Row {
            name: &range.name,
            lower: range.bounds.lower + 0.0,
            upper: range.bounds.upper + 0.0,
            least_found: range.attained.lower + 0.0,
            greatest_found: range.attained.upper + 0.0,
        });
        let document = Document {
            format: FORMAT,
            status: self.status.to_string(),
            reason: self.reason(),
            outputs: outputs.collect(),
            warnings: &self.warnings,
        };
        serde_json::to_string(&document).expect("all keys are text")
    }
}
