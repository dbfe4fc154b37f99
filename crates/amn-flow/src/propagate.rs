//! Moves a set through the parts of a period: the sample, the flow, and the tidying at its end.

use std::collections::BTreeMap;
use std::ops::Range;

use amn_core::{Budget, Interval};

use crate::arithmetic::{Form, norm};
use crate::enclosure::{Enclosure, Surface};
use crate::integrate::{Integrator, Start, Step};
use crate::program::{Evaluation, Program};
use crate::times::longest_step;
use crate::tuning::*;
use crate::{Cause, Dynamics, switching};

pub(crate) struct Propagator<'a> {
    dynamics: &'a Dynamics,
    budget: &'a Budget,
    integrator: Option<Integrator<'a>>,
    /// The error symbols that a reduction keeps.
    kept_symbols: usize,
    /// Whether a set is cut where the controller jumps. Otherwise the control covers both sides at once.
    pub(crate) cuts_at_jumps: bool,
    /// Each guard at which a set was cut in this period, with its surface near the first such set.
    surfaces: BTreeMap<usize, Option<Surface>>,
    pub(crate) errors: Errors,
}

/// Where a set's errors came from, as shares of its radius summed over time. It guides the search.
#[derive(Clone, Default)]
pub(crate) struct Errors {
    /// What tighter tolerances would avoid.
    pub(crate) waste: f64,
    /// What a smaller initial set would avoid, for each initial symbol.
    pub(crate) blame: Vec<f64>,
}

/// A set within a period. Its entries are the state, and then the plant's held inputs.
pub(crate) struct Held {
    pub(crate) set: Enclosure,
    /// The time since the sample, in periods.
    pub(crate) time: f64,
    /// The symbols for the errors of the sample, and who is to blame for them, until those are accounted for.
    sample_errors: Option<(Range<usize>, Vec<f64>)>,
}

impl From<Enclosure> for Held {
    fn from(set: Enclosure) -> Self {
        Self { set, time: 0.0, sample_errors: None }
    }
}

/// A step with the set that it started from.
pub(crate) struct Passage<'a> {
    step: &'a Step<'a>,
    held: &'a Held,
    memory: Range<usize>,
}

impl Passage<'_> {
    /// The first and the last time, in periods since the sample.
    pub(crate) fn times(&self) -> [f64; 2] {
        [self.held.time, self.held.time + self.step.length]
    }

    /// The plant's held inputs.
    pub(crate) fn held_inputs(&self) -> &[Form] {
        &self.held.set.forms[self.memory.end..]
    }

    /// The states at all times from `from` to `to` after the step's start. `to - from` is 0 or a power of two.
    pub(crate) fn over(&self, from: f64, to: f64) -> Enclosure {
        let mut states = self.step.over(self.held.set.symbols, from, to);
        states.forms.extend_from_slice(&self.held.set.forms[self.memory.clone()]);
        states
    }

    pub(crate) fn length(&self) -> f64 {
        self.step.length
    }
}

impl<'a> Propagator<'a> {
    pub(crate) fn new(dynamics: &'a Dynamics, refinements: u32, budget: &'a Budget) -> Self {
        let tolerance = REFINEMENT.powi(refinements as i32);
        let integrator = dynamics.plant.as_deref().map(|field| Integrator::new(field, tolerance));
        let has_signals = dynamics.disturbance.is_some() || dynamics.noise.is_some();
        let usual = (SYMBOLS_PER_STATE * dynamics.state_len()).max(FEWEST_ERROR_SYMBOLS);
        let kept_symbols = ((usual << refinements) * if has_signals { SYMBOLS_FOR_SIGNALS } else { 1 })
            .min(MOST_ERROR_SYMBOLS.max(usual));
        Self {
            dynamics,
            budget,
            integrator,
            kept_symbols,
            cuts_at_jumps: true,
            surfaces: BTreeMap::new(),
            errors: Errors::default(),
        }
    }

    /// About the most memory that it takes at once.
    pub(crate) fn bytes(&self, initial_symbols: usize) -> usize {
        let width = initial_symbols + 2 * self.kept_symbols;
        let of = |program: &Program, orders: usize| {
            program.units.len().saturating_mul(orders * width + program.units.len().min(MOST_NEURON_SYMBOLS))
        };
        let sampler = self.dynamics.sampler.as_ref().map_or(0, |sampler| of(sampler, 1));
        let plant = self.dynamics.plant.as_ref().map_or(0, |plant| of(&plant.program, HIGHEST_ORDER));
        sampler.max(plant).saturating_mul(size_of::<f64>())
    }

    /// The sets just after a sample: one for each way that the controller's jumps may go.
    pub(crate) fn sample(&mut self, mut set: Enclosure, noise: &[Interval]) -> Result<Vec<Held>, Cause> {
        if self.budget.is_exhausted() {
            return Err(Cause::Stopped);
        }
        let Some(sampler) = &self.dynamics.sampler else { return Ok(vec![set.into()]) };
        let first_noise_symbol = set.free;
        set.extend(noise);
        let noise_symbols = first_noise_symbol..set.free;
        let mut cases = Vec::new();
        let mut pending = vec![(set, Vec::new())];
        while let Some((set, decisions)) = pending.pop() {
            let mut values = Evaluation::start(sampler, set.symbols, &set.forms, set.free);
            if self.cuts_at_jumps
                && cases.len() + pending.len() + 2 <= MOST_CASES
                && let Some(guard) = values.run(&decisions)
            {
                let estimate = || switching::surface(self.dynamics, sampler, guard, &set, self.budget);
                let surface = self.surfaces.entry(guard).or_insert_with(estimate);
                let direction = surface.as_ref().and_then(|surface| surface.direction.as_deref());
                let in_set = set.guard(values.form(guard), noise_symbols.clone());
                for is_enabled in [true, false] {
                    pending.push((
                        set.side(&in_set, is_enabled, direction),
                        [&decisions[..], &[(guard, is_enabled)]].concat(),
                    ));
                }
                continue;
            }
            values.finish(&decisions);
            cases.push(self.hold(set, sampler, &values)?);
        }
        Ok(cases)
    }

    /// At most `most` sets that cover all of `sets`, which end a period.
    pub(crate) fn merge(&mut self, sets: Vec<Enclosure>, most: usize) -> Vec<Enclosure> {
        let surfaces = Vec::from_iter(std::mem::take(&mut self.surfaces).into_values().flatten());
        if sets.len() > most { Enclosure::merged(sets, most, &surfaces) } else { sets }
    }

    /// The set whose memory and held inputs are the sampler's outputs.
    fn hold(&self, mut set: Enclosure, sampler: &Program, values: &Evaluation<'_>) -> Result<Held, Cause> {
        let plant_len = self.dynamics.plant_len();
        let Some(outputs) = values.outputs() else {
            let overflowed = sampler.outputs.iter().position(|&output| !values.range(output).is_finite()).unwrap_or(0);
            let state = (plant_len + overflowed).min(self.dynamics.state_len() - 1);
            return Err(values.undefined_function().map_or(Cause::TooWide { state }, Cause::Undefined));
        };
        let first = set.free;
        set.forms.splice(plant_len.., outputs);
        set.free = values.free_symbol();
        set.name_errors();
        set.reduce(first, SYMBOLS_PER_OUTPUT * sampler.outputs.len());
        let blame =
            sampler.blame(set.symbols, |variable| values.form(variable), |variable| values.form(variable).error());
        Ok(Held { sample_errors: Some((first..set.free, blame)), set, time: 0.0 })
    }

    /// Moves a set on to the time `until` of its period, and shows each step to `observe`.
    ///
    /// The plant's inputs after the held ones vary freely in the ranges `varying`.
    pub(crate) fn flow<E: From<Cause>>(
        &mut self,
        held: &mut Held,
        varying: &[Interval],
        until: f64,
        mut observe: impl FnMut(&Passage<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (plant_len, state_len) = (self.dynamics.plant_len(), self.dynamics.state_len());
        while held.time < until
            && let Some(integrator) = &mut self.integrator
        {
            if self.budget.is_exhausted() {
                return Err(Cause::Stopped.into());
            }
            if held.time > 0.0 && held.set.error_symbols() as f64 > (1.0 + REDUCTION_SLACK) * self.kept_symbols as f64 {
                self.reduce(held);
                continue;
            }
            let set = &held.set;
            let inputs = [&set.forms[..plant_len], &set.forms[state_len..]].concat();
            let start = Start { symbols: set.symbols, inputs: &inputs, varying, free: set.free };
            let step = integrator.step(start, longest_step(held.time, until))?;
            let observed = observe(&Passage { step: &step, held, memory: plant_len..state_len });

            self.errors.waste += largest_share(&step.end, |state| step.waste[state]);
            self.errors.charge(&step.blame, largest_share(&step.end, |state| step.truncation[state]));
            if observed.is_err() {
                held.sample_errors.iter().for_each(|sample_errors| self.charge(sample_errors, &step.end));
                return observed;
            }
            held.time += step.length;
            held.set.free = step.free;
            held.set.forms.splice(..plant_len, step.end);
            held.set.name_errors();
        }
        Ok(())
    }

    /// The set of states at the end of a period.
    pub(crate) fn release(&mut self, mut held: Held) -> Enclosure {
        held.set.forms.truncate(self.dynamics.state_len());
        self.account(&mut held);
        if held.set.error_symbols() as f64 > REDUCTION_SLACK * self.kept_symbols as f64 {
            self.reduce(&mut held);
        }
        held.set.name_errors();
        held.set
    }

    fn reduce(&mut self, held: &mut Held) {
        self.account(held);
        let set = &mut held.set;
        set.align(set.error_symbols().saturating_sub(self.kept_symbols));
        set.reduce(set.symbols.first_error(), self.kept_symbols);
        self.kept_symbols = self.kept_symbols.max(set.error_symbols());
    }

    /// Charges what the errors of the sample have become by now.
    fn account(&mut self, held: &mut Held) {
        if let Some(sample_errors) = held.sample_errors.take() {
            self.charge(&sample_errors, &held.set.forms[..self.dynamics.state_len()]);
        }
    }

    /// Charges the share that some symbols have in these states.
    fn charge(&mut self, (symbols, blame): &(Range<usize>, Vec<f64>), states: &[Form]) {
        let part = |state: usize| {
            let terms = states[state].terms();
            norm(&terms[symbols.start.min(terms.len())..symbols.end.min(terms.len())])
        };
        self.errors.charge(blame, largest_share(states, part));
    }
}

impl Errors {
    /// Divides `amount` among the initial symbols in proportion to `shares`.
    pub(crate) fn charge(&mut self, shares: &[f64], amount: f64) {
        let scale = amount / shares.iter().sum::<f64>();
        if scale.is_finite() {
            self.blame.resize(shares.len(), 0.0);
            self.blame.iter_mut().zip(shares).for_each(|(blame, share)| *blame += scale * share);
        }
    }
}

/// The largest share that `part` has in the radius of a state. States that are all but points do not count.
fn largest_share(states: &[Form], part: impl Fn(usize) -> f64) -> f64 {
    let least = 1e3 * POINT_TOLERANCE * states.iter().map(Form::magnitude).fold(0.0, f64::max);
    let least = least.max(SMALLEST_SCALE * states.iter().map(Form::radius).fold(0.0, f64::max));
    states.iter().enumerate().map(|(state, form)| part(state) / (form.radius() + least)).fold(0.0, f64::max)
}
