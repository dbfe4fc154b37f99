//! Pictures of a report. They are drawn from floats, and prove nothing.

use amn_core::{Expr, Network};
use amn_plot::{Color, Figure, Layer, Marker, Plot, Scale};
use fastrand::Rng;
use ndarray::Array2;

use super::claim::certificate::Function;
use super::claim::{Certificate, Report, Stability, Verdict};
use super::numerics::rounding::exact;
use super::proof;
use crate::error::same_dimension;
use crate::numbers::{floats, show_number};
use crate::{Result, Set, Slice};

const RUNS: usize = 200;
/// How many of the runs are also drawn in the plane.
const RUNS_IN_PLANE: usize = 10;
/// The states kept of each run, and those of them at which `V` is drawn.
const KEPT: usize = 600;
const DRAWN_VALUES: usize = 200;
/// The steps of a drawn run in the time in which it shrinks by a factor of `e`.
const STEPS_PER_TIME_CONSTANT: f64 = 256.0;
const CONTOURS: usize = 7;

pub(super) fn draw(claim: &Stability, report: &Report) -> Result<Vec<(&'static str, Figure)>> {
    let found = report.certificate().map(Certificate::equilibrium).or(report.equilibrium());
    let centre = floats(found.unwrap_or(&claim.equilibrium));
    same_dimension("the report's equilibrium", claim.states(), centre.len())?;
    let against = match report.verdict() {
        Verdict::Refuted(refutation) if refutation.trajectory().is_empty() => vec![floats(refutation.state())],
        Verdict::Refuted(refutation) => refutation.trajectory().iter().map(|state| floats(state)).collect(),
        Verdict::Proved(_) => Vec::new(),
        _ => report.stray.clone(),
    };
    let mut scene = Scene { claim, report, window: Vec::new(), centre, against, function: claim.candidate.clone() };
    scene.window = scene.fitted_window();
    let Some(certificate) = report.certificate() else {
        return Ok(vec![("region", scene.states(None, &[])?.into())]);
    };
    let x = Expr::variable("x", claim.states());
    let function = Network::new(std::slice::from_ref(&x), &[proof::value(claim, certificate, &x)?])?;
    let region = proof::sublevel_set(claim, certificate)?;
    // Runs that only arrive in a core start from the set to cover.
    let origin = claim.covers.as_ref().filter(|_| certificate.arrival().is_some()).unwrap_or(&region);
    let (interval, runs) = scene.runs(certificate, origin)?;
    if certificate.level().is_some() {
        scene.widen_to(&region)?;
    }
    let decay = decay(claim, certificate, &function, interval, &runs)?;
    scene.function = Some(function);
    let region = Some(&region).filter(|_| certificate.level().is_some());
    Ok(vec![("region", scene.states(region, &runs[..runs.len().min(RUNS_IN_PLANE)])?.into()), ("decay", decay.into())])
}

type Run = Vec<Vec<f64>>;
type Projection<'a> = Box<dyn Fn(&Vec<f64>) -> [f64; 2] + 'a>;

struct Scene<'a> {
    claim: &'a Stability,
    report: &'a Report,
    centre: Vec<f64>,
    /// A range for each entry of the state.
    window: Vec<[f64; 2]>,
    /// A state or run that speaks against the claim.
    against: Run,
    function: Option<Network>,
}

impl Scene<'_> {
    /// A box about the claim's sets, the learned polytope and the start of any evidence against.
    fn fitted_window(&self) -> Vec<[f64; 2]> {
        let learned = self.report.certificate().and_then(|certificate| match &certificate.function {
            Function::Learned(learned) => Some(learned),
            Function::Given(_) | Function::Ellipsoid(_) | Function::Piecewise(_) => None,
        });
        // A global claim has no set, so the box of its search is arbitrary and could dwarf the evidence against it.
        let is_global = self.claim.domain.is_none() && self.claim.covers.is_none();
        let extent = self.report.extent.as_ref().filter(|_| !is_global || self.against.is_empty());
        let range = |(axis, centre): (usize, &f64)| {
            let mut marks = vec![*centre];
            marks.extend(extent.iter().filter_map(|extent| extent.get(axis)).flatten());
            marks.extend(self.against.iter().take(12).filter_map(|state| state.get(axis)));
            if let Some(row) = learned.filter(|learned| !learned.global).and_then(|learned| learned.frame.get(axis)) {
                let radius = row.iter().map(|entry| entry.to_f64()).fold(0.0, f64::hypot);
                marks.extend([centre - radius, centre + radius]);
            }
            let [low, high] = marks.iter().fold([*centre; 2], |[low, high], mark| [mark.min(low), mark.max(high)]);
            let pulled_back = learned.is_some_and(|learned| learned.approach.is_some()) && self.claim.domain.is_none();
            [low, high, if pulled_back { 0.5 } else { 0.12 } * (high - low)]
        };
        let ranges = Vec::from_iter(self.centre.iter().enumerate().map(range));
        let widest = ranges.iter().map(|range| range[2]).fold(0.0, f64::max);
        let padded = |[low, high, room]: [f64; 3]| {
            let noise = (1e-12 * high.abs()).max(1e-9 * widest);
            let room = [room, 4.0 * widest, 1.0].into_iter().find(|room| *room > noise).unwrap_or(high.abs());
            [(low - room).max(-1e300), (high + room).min(1e300)]
        };
        ranges.into_iter().map(padded).collect()
    }

    /// Moves the sides of the drawn plane outward until the edge of the region shows all round.
    fn widen_to(&mut self, region: &Set) -> Result<()> {
        const MOST_ROUNDS: usize = 24;
        const SAMPLES: u32 = 64;
        let drawn = self.window.len().min(2);
        for (axis, end) in [(0, 0), (0, 1), (drawn - 1, 0), (drawn - 1, 1)].repeat(MOST_ROUNDS) {
            let ([low, high], along) = (self.window[axis], drawn - 1 - axis);
            let ([from, to], mut state) = (self.window[along], self.centre.clone());
            for sample in 0..=SAMPLES {
                state[along] = from + (to - from) * f64::from(sample) / f64::from(SAMPLES);
                // A little inside the side, so that the region keeps clear of the frame.
                state[axis] = low + [0.02, 0.98][end] * (high - low);
                if region.excess(&state)? <= 0.0 {
                    self.window[axis][end] += [-0.1, 0.1][end] * (high - low);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Runs from the region, and the time between their kept states.
    fn runs(&self, certificate: &Certificate, region: &Set) -> Result<(f64, Vec<Run>)> {
        let (system, mut random) = (self.claim.system.network(), Rng::with_seed(0));
        let mut starts = Vec::new();
        for _ in 0..RUNS {
            let mut start = Vec::from_iter(self.window.iter().map(|[low, high]| low + random.f64() * (high - low)));
            for _ in 0..200 {
                if region.excess(&start)? <= 0.0 {
                    starts.extend(start);
                    break;
                }
                start.iter_mut().zip(&self.centre).for_each(|(x, centre)| *x = centre + 0.8 * (*x - centre));
            }
        }
        let shape = (starts.len() / self.centre.len(), self.centre.len());
        let mut states = Array2::from_shape_vec(shape, starts).expect("every start is a whole state");
        let time_constant = self.report.time_constant.unwrap_or(certificate.rate().to_f64().recip());
        let time_step = match &certificate.function {
            _ if !self.claim.continuous => 1.0,
            Function::Learned(learned) => learned.time_step.as_ref().map_or(1.0, |step| step.to_f64()),
            Function::Given(_) | Function::Ellipsoid(_) | Function::Piecewise(_) => {
                time_constant / STEPS_PER_TIME_CONSTANT
            }
        };
        // Euler steps suit a function that was learned from them, and a field that slides. Others need accurate runs.
        let is_learned = matches!(certificate.function, Function::Learned(_));
        let is_accurate =
            self.claim.sampled.is_some() || (self.claim.continuous && !is_learned && !self.may_slide(certificate)?);
        let dynamics = is_accurate.then(|| proof::ellipsoid::dynamics(self.claim, &exact(time_step))).transpose()?;
        let distance = |states: &Array2<f64>| (states - &ndarray::aview1(&self.centre)).mapv(f64::abs).sum();
        let (near, mut stride, mut kept) = (1e-3 * distance(&states), 1, vec![states.clone()]);
        for step in 1..=20_000 {
            if let Some(dynamics) = &dynamics {
                for mut state in states.rows_mut() {
                    let run = dynamics.simulate(&state.to_vec(), 1)?;
                    state.assign(&ndarray::aview1(&run[run.len() - 1]));
                }
            } else {
                let images = system.evaluate_batch(states.view())?;
                states = if self.claim.continuous { states + images * time_step } else { images };
            }
            if step % stride == 0 {
                kept.push(states.clone());
                if distance(&states) <= near {
                    break;
                }
            }
            if kept.len() > 2 * KEPT {
                (kept, stride) = (kept.into_iter().step_by(2).collect(), 2 * stride);
            }
        }
        let run = |index| kept.iter().map(|states| states.row(index).to_vec()).collect();
        Ok((f64::from(stride) * time_step, (0..shape.0).map(run).collect()))
    }

    fn may_slide(&self, certificate: &Certificate) -> Result<bool> {
        let is_excluded = matches!(&certificate.function, Function::Piecewise(function) if !function.ridges.is_empty());
        Ok(!is_excluded && proof::circuit::Circuit::new(self.claim.system.network())?.may_jump())
    }

    /// The state plane; for a single state, the graph of `V` or else of the system.
    fn states(&self, region: Option<&Set>, runs: &[Run]) -> Result<Plot> {
        let title = match self.report.verdict() {
            Verdict::Proved(proof) if proof.arrival().is_some() => "Proved to arrive in an attracted core".into(),
            Verdict::Proved(_) if region.is_some() => "Proved region of attraction".into(),
            Verdict::Proved(_) if self.claim.domain.is_some() => "Proved stable on the whole domain".into(),
            Verdict::Proved(_) => "Proved globally stable".into(),
            Verdict::Refuted(refutation) => format!("Refuted: {} fails", refutation.requirement()),
            _ => "Not proved".into(),
        };
        let rejected = Vec::from_iter(self.report.counterexamples().iter().map(|state| floats(state)));
        let (plot, project): (_, Projection<'_>) = if let [window] = self.window[..] {
            let shown = self.function.as_ref().unwrap_or(self.claim.system.network());
            let project = |state: &Vec<f64>| [state[0], shown.evaluate(state).map_or(f64::NAN, |value| value[0])];
            (self.line(window, region, project)?, Box::new(project))
        } else {
            let slice = Slice::new(&self.centre, [0, 1], [self.window[0], self.window[1]])?;
            (self.plane(&slice, region, runs)?, Box::new(move |state| slice.project(state)))
        };
        let marks = |states: &[Vec<f64>], marker, color, label| {
            (!states.is_empty()).then(|| Layer::markers(states.iter().map(&project), marker).color(color).label(label))
        };
        let label = if matches!(self.report.verdict(), Verdict::Refuted(_)) { "counterexample" } else { "stray run" };
        let path = (self.window.len() > 1).then(|| Layer::line(self.against.iter().map(&project)).color(Color::RED));
        Ok(plot
            .title(title)
            .layers(marks(&rejected, Marker::Cross, Color::ORANGE, "earlier counterexamples"))
            .layers(path)
            .layers(marks(&self.against[..self.against.len().min(1)], Marker::Cross, Color::RED, label))
            .layers(marks(std::slice::from_ref(&self.centre), Marker::Circle, Color::BLACK, "equilibrium")))
    }

    fn line(&self, window: [f64; 2], region: Option<&Set>, project: impl Fn(&Vec<f64>) -> [f64; 2]) -> Result<Plot> {
        let states =
            Vec::from_iter((0..=800).map(|at| vec![window[0] + (window[1] - window[0]) * f64::from(at) / 800.0]));
        let name = if self.function.is_some() { "V(x)" } else { "f(x)" };
        let plot = Plot::new().x_range(window).x_label("x").y_label(name);
        let in_region =
            |state: &Vec<f64>| region.is_some_and(|set| set.excess(state).is_ok_and(|excess| excess <= 0.0));
        let inside = states.iter().map(|state| if in_region(state) { project(state) } else { [f64::NAN; 2] });
        let inside = region.map(|_| Layer::line(inside).size(6.0).color(Color::GREEN).label("proved region"));
        Ok(plot.layers(inside).layer(Layer::line(states.iter().map(&project)).color(Color::BLUE)))
    }

    fn plane(&self, slice: &Slice, region: Option<&Set>, runs: &[Run]) -> Result<Plot> {
        let mut plot = slice.plot();
        if let Some(domain) = &self.claim.domain {
            plot = plot.layer(slice.region(domain)?.color(Color::GRAY).opacity(0.06).dashed().label("domain"));
        }
        if let Some(function) = &self.function {
            let grid = slice.grid(function)?;
            let level = self.report.certificate().and_then(Certificate::level).map(|level| level.to_f64());
            if let (Some(region), Some(level)) = (region, level) {
                let layer =
                    if self.claim.candidate.is_some() { slice.region(region)? } else { Layer::region(&grid, level) };
                let name = if self.report.certificate().and_then(Certificate::arrival).is_some() {
                    "core"
                } else {
                    "proved region"
                };
                plot = plot.layer(layer.color(Color::GREEN).label(format!("{name}, V ≤ {}", show_number(level))));
            }
            // The levels lie at even steps in the square root of the area that they enclose.
            let mut values = Vec::from_iter(grid.values().iter().copied().filter(|v| *v <= level.unwrap_or(f64::MAX)));
            values.sort_by(f64::total_cmp);
            let levels =
                (1..CONTOURS).filter_map(|ring| values.get(values.len() * ring * ring / (CONTOURS * CONTOURS)));
            plot = plot.layer(Layer::contours(&grid, levels.copied()).color(Color::GREEN).label("level sets of V"));
        }
        if let Some(covers) = &self.claim.covers {
            plot = plot.layer(slice.region(covers)?.color(Color::PURPLE).opacity(0.1).label("set to cover"));
        }
        let paths = runs.iter().map(|run| run.iter().map(|state| slice.project(state)));
        Ok(plot.layers(
            (!runs.is_empty()).then(|| Layer::lines(paths).color(Color::BLUE).size(1.0).opacity(0.7).label("runs")),
        ))
    }
}

/// `V` along the runs, under the bound that the rate gives for the highest start.
fn decay(
    claim: &Stability,
    certificate: &Certificate,
    function: &Network,
    interval: f64,
    runs: &[Run],
) -> Result<Plot> {
    let mut curves = Vec::new();
    let stride = runs.first().map_or(1, |run| run.len().div_ceil(DRAWN_VALUES));
    let interval = interval * stride as f64;
    for run in runs {
        let shape = (run.len().div_ceil(stride), claim.states());
        let states = Array2::from_shape_fn(shape, |(step, axis)| run[step * stride][axis]);
        let values = function.evaluate_batch(states.view())?;
        // Far below its start, V is lost in the rounding of the state.
        let noise = values[[0, 0]] * if certificate.is_quadratic() { 1e-18 } else { 1e-9 };
        let seen = values.iter().take_while(|value| **value > noise);
        // Nothing is proved of V before a run is in the core, so its clock starts there.
        let seen = seen.skip_while(|value| certificate.arrival().is_some() && **value > 1.0);
        curves.push(Vec::from_iter(seen.zip(0..).map(|(value, step)| [interval * f64::from(step), *value])));
    }
    let highest = curves.iter().filter_map(|curve| curve.first()).map(|point| point[1]).fold(0.0, f64::max);
    let (end, rate) = (curves.iter().flatten().map(|point| point[0]).fold(0.0, f64::max), certificate.rate().to_f64());
    let fall = if claim.continuous { (-rate * end).exp() } else { rate.powf(end) };
    let bound = Layer::line([[0.0, highest], [end, highest * fall]]).color(Color::RED).dashed();
    Ok(Plot::new()
        .title(format!("V along {} runs", runs.len()))
        .x_label(if claim.continuous {
            "time"
        } else if claim.sampled.is_some() {
            "period"
        } else {
            "step"
        })
        .y_label("V")
        .y_scale(Scale::Log)
        .layer(Layer::lines(curves).color(Color::BLUE).size(1.0).opacity(0.3).label("runs"))
        .layer(bound.label(format!("proved rate {}", show_number(rate)))))
}
