//! Max-of-affine functions whose level sets change shape, for fields that no single polytope suits at all scales.
//!
//! An outer polytope contracts only from a fraction of its size upwards, and hands over there to the next. Its gauge
//! `N` enters `V` as `weight*((1 + offset)*N - offset)`, which is zero at that fraction, and so steep that it hides
//! the inner layers wherever they are not valid.

use amn_core::{Budget, Rational};

use super::fan::Fan;
use super::scene::{Pace, Scene, exact};
use super::synthesis::{Attempt, Class};
use crate::lyapunov::certificate::Function;
use crate::lyapunov::proof::Failure;
use crate::lyapunov::{Certificate, Requirement};

const MOST_LAYERS: usize = 6;
/// The offsets to try for each layer, from the widest range of scales to the narrowest.
const OFFSETS: [f64; 4] = [0.0, 0.125, 0.5, 1.0];

pub(super) struct Layers<'a> {
    scene: &'a Scene<'a>,
    facets: usize,
    pace: Pace,
    reach: f64,
    /// From the outside in, each with its offset. The last has none.
    layers: Vec<(Fan<'a>, f64)>,
}

impl<'a> Layers<'a> {
    /// Layers of about `facets` normals each around the starts, which are first scaled by `reach`.
    pub(super) fn new(scene: &'a Scene<'a>, facets: usize, pace: Pace, reach: f64) -> Self {
        Self { scene, facets, pace, reach, layers: Vec::new() }
    }

    /// The layer around multiples of `seeds` that covers the most scales.
    fn layer(&self, seeds: &[Vec<f64>], reach: f64, budget: &Budget) -> Attempt<(Fan<'a>, f64)> {
        let attempt = |offset: f64| {
            let mut fan = Fan::new(self.scene, self.facets, self.pace.clone(), seeds, reach);
            fan.least_scale = 0.8 * zero_of(offset);
            fan.settle(budget).ok().map(|()| (fan, offset))
        };
        OFFSETS.into_iter().find_map(attempt).ok_or_else(|| "no polytope contracts even near its boundary".into())
    }
}

impl Class for Layers<'_> {
    fn learn(&mut self, failure: &Failure) -> Attempt<()> {
        let mut reason = format!("the condition `{}` fails", failure.condition);
        let state = self.scene.offset(&failure.state);
        for (fan, _) in &mut self.layers {
            if failure.condition == Requirement::Covers || (fan.least_scale..=1.0).contains(&fan.gauge.at(&state)) {
                match fan.learn(failure) {
                    Ok(()) => return Ok(()),
                    Err(why) => reason = why,
                }
            }
        }
        Err(reason)
    }

    fn propose(&mut self, budget: &Budget) -> Attempt<Certificate> {
        let (mut seeds, mut reach, mut weight) = (self.scene.starts.clone(), self.reach, 1.0);
        let (mut outermost, mut facets, mut offsets) = (None, Vec::new(), Vec::new());
        for index in 0..MOST_LAYERS {
            if index == self.layers.len() {
                self.layers.push(self.layer(&seeds, reach, budget)?);
            }
            let (fan, offset) = &mut self.layers[index];
            fan.enclose(&seeds, reach);
            let certificate = fan.propose(budget)?;
            if let Function::Learned(learned) = &certificate.function {
                let slope = exact(weight * (1.0 + *offset));
                facets.extend(learned.facets.iter().map(|row| row.iter().map(|entry| entry * &slope).collect()));
                offsets.resize(facets.len(), exact(weight * *offset));
            }
            let whole = outermost.get_or_insert(certificate);
            if let Function::Learned(learned) = &mut whole.function
                && *offset == 0.0
            {
                learned.offsets = (!offsets.iter().all(Rational::is_zero)).then_some(offsets);
                learned.facets = facets;
                return Ok(whole.clone());
            }
            // Where the next layer ends, this one's term is at least twice the next one's.
            (seeds, reach, weight) = (fan.boundary(), 1.25 * zero_of(*offset), weight * *offset / 8.0);
        }
        Err(format!("{MOST_LAYERS} nested polytopes do not reach the equilibrium"))
    }
}

/// The value of the gauge at which a layer's term is zero.
fn zero_of(offset: f64) -> f64 {
    offset / (1.0 + offset)
}
