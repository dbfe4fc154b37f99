//! Reports as JSON.

use amn_core::Rational;
use amn_flow::{Tube, TubeBox};
use amn_lang::NamedValue;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::Report;

const FORMAT: u32 = 1;

/// The object that `amn run --json` prints: `{"format": 1, "tasks": [...]}`, with any warnings about the file.
pub fn to_json(reports: &[Report], warnings: &[String]) -> String {
    #[derive(Serialize)]
    struct Document<'a> {
        format: u32,
        tasks: &'a [Report],
        #[serde(skip_serializing_if = "<[_]>::is_empty")]
        warnings: &'a [String],
    }
    serde_json::to_string(&Document { format: FORMAT, tasks: reports, warnings }).expect("all keys are text")
}

/// One entry of `tasks` in [`to_json`]. Keys that do not apply are left out.
impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", &self.name)?;
        map.serialize_entry("kind", self.kind.as_str())?;
        map.serialize_entry("verdict", &self.verdict.to_string())?;
        entry(&mut map, "evidence", self.evidence.map(|evidence| evidence.to_string()))?;
        map.serialize_entry("seconds", &(self.elapsed.as_micros() as f64 / 1e6))?;
        entry(&mut map, "reason", self.reason.as_ref())?;
        entry(&mut map, "value", self.value.as_ref().map(float))?;
        entry(&mut map, "bound", self.bound.as_ref().map(float))?;
        entry(&mut map, "exact_value", self.value.as_ref().filter(|_| !self.value_is_rounded))?;
        entry(&mut map, "exact_bound", self.bound.as_ref())?;
        entry(&mut map, "witness", self.witness.as_deref().map(Floats))?;
        entry(&mut map, "exact_witness", self.witness.as_deref().map(Fractions))?;
        entry(&mut map, "values", some(&self.values).map(Floats))?;
        let failure = self.failed_assertion.as_ref();
        let failure =
            failure.map(|failed| Failure { line: failed.line, text: &failed.text, values: Floats(&failed.values) });
        entry(&mut map, "failed_assertion", failure)?;
        entry(&mut map, "trajectory", some(&self.trajectory).map(|run| Vec::from_iter(run.iter().map(|x| floats(x)))))?;
        entry(&mut map, "times", some(&self.times).map(floats))?;
        entry(&mut map, "time", self.times.last().map(float))?;
        entry(&mut map, "exact_time", self.times.last())?;
        entry(&mut map, "pieces", self.tube.as_ref().map(Tube::pieces))?;
        entry(&mut map, "tube", self.tube.as_ref().map(|tube| Vec::from_iter(tube.boxes().iter().map(TimedBox::of))))?;
        let [lower, upper] =
            [0, 1].map(|corner| self.equilibrium_bounds.as_ref().map(|bounds| floats(&bounds[corner])));
        let middle = lower
            .iter()
            .zip(&upper)
            .map(|(lower, upper)| lower.iter().zip(upper).map(|(a, b)| a.midpoint(*b)).collect())
            .next();
        entry(&mut map, "equilibrium", self.equilibrium.as_deref().map(floats).or(middle))?;
        entry(&mut map, "equilibrium_lower", lower)?;
        entry(&mut map, "equilibrium_upper", upper)?;
        entry(&mut map, "arrival", self.arrival.as_ref().map(float))?;
        entry(&mut map, "exact_equilibrium", self.equilibrium.as_ref())?;
        entry(&mut map, "rate", self.rate.as_ref().map(float))?;
        entry(&mut map, "certificate", self.certificate.as_ref())?;
        entry(&mut map, "certified", self.is_certified().then_some(true))?;
        entry(&mut map, "warnings", some(&self.warnings))?;
        map.end()
    }
}

fn entry<M: SerializeMap>(map: &mut M, key: &str, value: Option<impl Serialize>) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| map.serialize_entry(key, &value))
}

fn some<T>(items: &[T]) -> Option<&[T]> {
    (!items.is_empty()).then_some(items)
}

/// JSON has no infinity, so a number beyond the floats becomes the largest of them.
fn float(value: &Rational) -> f64 {
    value.to_f64().clamp(f64::MIN, f64::MAX)
}

fn floats(values: &[Rational]) -> Vec<f64> {
    values.iter().map(float).collect()
}

#[derive(Serialize)]
struct Failure<'a> {
    line: usize,
    text: &'a str,
    values: Floats<'a>,
}

#[derive(Serialize)]
struct TimedBox {
    times: [f64; 2],
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl TimedBox {
    fn of(found: &TubeBox) -> Self {
        let (lower, upper) = found.ranges().iter().map(|range| (range.lower, range.upper)).unzip();
        Self { times: found.times(), lower, upper }
    }
}

struct Floats<'a>(&'a [NamedValue]);

impl Serialize for Floats<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|value| (&value.name, floats(&value.entries))))
    }
}

struct Fractions<'a>(&'a [NamedValue]);

impl Serialize for Fractions<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|value| (&value.name, &value.entries)))
    }
}
