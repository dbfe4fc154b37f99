//! Maps, differential equations and sampled loops, in one shape.

use std::sync::Arc;

use amn_core::{Error, Expr, Interval, Network, Rational, Result};

use crate::integrate::Field;
use crate::program::Program;
use crate::sizes::same_len;
use crate::{BoundedSet, Cause, Loss};

/// How a state moves: by a map, by a differential equation, or by a plant under a sampled controller. Cheap to clone.
///
/// Each network takes its arguments joined into one vector. Inputs that are left over are disturbances, whose set
/// [`Dynamics::with_disturbance`] must then give.
#[derive(Clone, Debug)]
pub struct Dynamics {
    /// Moves the first entries of the state between samples.
    pub(crate) plant: Option<Arc<Field>>,
    /// At each sample, maps the state and the noise to the other entries, and then to the plant's held inputs.
    /// A map is a sampler without a plant.
    pub(crate) sampler: Option<Arc<Program>>,
    /// The network of a sampled controller, of the state that it sees.
    controller: Option<Network>,
    state_len: usize,
    pub(crate) period: Rational,
    /// The set of the plant's varying inputs.
    pub(crate) disturbance: Option<BoundedSet>,
    /// The set of the sampler's inputs after the state.
    pub(crate) noise: Option<BoundedSet>,
}

impl Dynamics {
    /// The map `x -> step(x, w)`. Its period is 1.
    pub fn discrete(step: &Network) -> Result<Self> {
        let state_len = state_len_of("the map", step, 0)?;
        let sampler = Some(Arc::new(Program::new(step)?));
        let period = Rational::ONE;
        Ok(Self { plant: None, sampler, controller: None, state_len, period, disturbance: None, noise: None })
    }

    /// The equation `dx/dt = field(x, w)`. The period is only the unit in which horizons are counted.
    ///
    /// Where the field jumps, its solutions are those of Filippov. A state whose rate is the constant 0 is a
    /// parameter, and a guard on parameters alone follows the tie rule.
    pub fn continuous(field: &Network, period: &Rational) -> Result<Self> {
        if !period.is_positive() {
            return Err(Error::Invalid("the period must be positive".into()));
        }
        let state_len = state_len_of("the plant", field, 0)?;
        let plant = Some(Arc::new(Field::new(field, period)?));
        let period = period.clone();
        Ok(Self { plant, sampler: None, controller: None, state_len, period, disturbance: None, noise: None })
    }

    /// The plant `dx/dt = plant(x, u, w)`, where `u = controller(x, z)` is computed at each sample and then held.
    ///
    /// With a `memory`, the state is `[x; z]`. At each sample, once the controller has read it, `z` becomes
    /// `memory(x, z)`.
    pub fn sampled(plant: &Network, controller: &Network, memory: Option<&Network>, period: &Rational) -> Result<Self> {
        let state_len =
            state_len_of("the plant", plant, controller.output_len())? + memory.map_or(0, Network::output_len);
        for (name, network) in [("the controller", Some(controller)), ("the memory", memory)] {
            network.map_or(Ok(()), |network| same_len(name, network.input_len(), state_len))?;
        }
        let both = match memory {
            Some(memory) => {
                Network::from_fn(state_len, |seen| Expr::concat([memory.call(seen), controller.call(seen)]))?
            }
            None => controller.clone(),
        };
        let sampler = Some(Arc::new(Program::new(&both)?));
        Ok(Self { sampler, controller: Some(both), state_len, ..Self::continuous(plant, period)? })
    }

    /// Gives the set of `w`. It may vary freely in time or, for a map, is drawn afresh at each step.
    pub fn with_disturbance(self, set: &BoundedSet) -> Result<Self> {
        same_len("the disturbance set", set.point_len(), self.disturbance_len())?;
        let set = Some(set.clone());
        Ok(if self.is_discrete() { Self { noise: set, ..self } } else { Self { disturbance: set, ..self } })
    }

    /// Adds a member of this set, afresh at each sample, to the `x` that the controller and its memory see.
    pub fn with_noise(self, set: &BoundedSet) -> Result<Self> {
        let controller = self.controller.as_ref().ok_or_else(|| Error::Invalid("noise needs a controller".into()))?;
        let (measured, all) = (self.plant_len(), self.state_len);
        same_len("the noise set", set.point_len(), measured)?;
        let noisy = Network::from_fn(all + measured, |inputs| {
            let seen = inputs.slice(0..measured) + inputs.slice(all..all + measured);
            controller.call(&if all == measured { seen } else { Expr::concat([seen, inputs.slice(measured..all)]) })
        })?;
        Ok(Self { sampler: Some(Arc::new(Program::new(&noisy)?)), noise: Some(set.clone()), ..self })
    }

    /// The number of entries of a state, with any memory.
    pub fn state_len(&self) -> usize {
        self.state_len
    }

    /// The time between samples.
    pub fn period(&self) -> &Rational {
        &self.period
    }

    /// Whether it is a map.
    pub fn is_discrete(&self) -> bool {
        self.plant.is_none()
    }

    /// The number of entries that move between samples.
    pub(crate) fn plant_len(&self) -> usize {
        self.plant.as_ref().map_or(0, |plant| plant.states())
    }

    /// The number of entries that a sample sets: the memory, and then the plant's held inputs.
    pub(crate) fn sampled_len(&self) -> usize {
        self.sampler.as_ref().map_or(0, |sampler| sampler.outputs.len())
    }

    fn disturbance_len(&self) -> usize {
        match (&self.plant, &self.sampler) {
            (Some(plant), _) => plant.program.inputs + self.state_len - 2 * plant.states() - self.sampled_len(),
            (None, sampler) => sampler.as_ref().map_or(0, |sampler| sampler.inputs - self.state_len),
        }
    }

    /// Refuses dynamics with inputs that nothing gives.
    pub(crate) fn check_complete(&self) -> Result<()> {
        let set = if self.is_discrete() { &self.noise } else { &self.disturbance };
        match self.disturbance_len() {
            len @ 1.. if set.is_none() => {
                Err(Error::Invalid(format!("{len} inputs are left over, and need a disturbance set")))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn disturbance_ranges(&self) -> &[Interval] {
        self.disturbance.as_ref().map_or(&[], BoundedSet::ranges)
    }

    pub(crate) fn noise_ranges(&self) -> &[Interval] {
        self.noise.as_ref().map_or(&[], BoundedSet::ranges)
    }

    /// The loss, after this many periods, of the runs from a box.
    pub(crate) fn loss(&self, cause: Cause, periods: f64, start: &[Interval], state: Vec<f64>) -> Loss {
        let start = start.iter().map(|range| range.middle()).collect();
        Loss { cause, time: periods * self.period.to_f64(), is_discrete: self.is_discrete(), start, state }
    }
}

/// The length of the state that a network moves, which must take that state and `controls` further inputs.
fn state_len_of(name: &str, network: &Network, controls: usize) -> Result<usize> {
    let (inputs, states) = (network.input_len(), network.output_len());
    if states == 0 {
        return Err(Error::Invalid(format!("{name} needs at least one state")));
    }
    if inputs < states + controls {
        return Err(Error::Invalid(format!("{name} takes {inputs} inputs, but needs at least {}", states + controls)));
    }
    Ok(states)
}
