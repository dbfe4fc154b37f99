//! The activations that a recurrent layer names, with their parameters.

use amn_core::{FinalActivation, Rational};

use crate::error::{Result, bail, ensure};
use crate::ops::call::Authority;
use crate::ops::{Call, activation, elementwise, smooth};
use crate::tensor::{Tensor, exact};

/// The activations that take an alpha and a beta, with the defaults of the operators of the same names.
const ALPHAS: [(&str, f32); 6] = [
    ("affine", 1.0),
    ("elu", 1.0),
    ("hardsigmoid", 0.2),
    ("leakyrelu", 0.01),
    ("scaledtanh", 1.0),
    ("thresholdedrelu", 1.0),
];
const BETAS: [(&str, f32); 3] = [("affine", 0.0), ("hardsigmoid", 0.5), ("scaledtanh", 1.0)];

/// Where a parameter of one of these is left out, onnxruntime takes 0 instead of the default.
const ZERO_AT_RUN_TIME: [&str; 3] = ["affine", "scaledtanh", "thresholdedrelu"];

/// Those of one direction.
pub(super) struct Activations(Vec<Activation>);

struct Activation {
    /// In lower case.
    name: String,
    alpha: Rational,
    beta: Rational,
}

impl Activations {
    pub(super) fn read(call: &Call, defaults: &[&str], pass: usize) -> Result<Self> {
        let names = call.strings("activations")?.unwrap_or_default();
        let names: Vec<_> = names.iter().map(|name| name.to_lowercase()).collect();
        ensure!(names.len() % defaults.len() == 0, "each direction needs {} activations", defaults.len());
        let activation = |(number, default): (usize, &&str)| {
            let position = pass * defaults.len() + number;
            let name = names.get(position).map_or(*default, String::as_str);
            let earlier = &names[..position.min(names.len())];
            Ok(Activation {
                name: name.to_owned(),
                alpha: parameter(call, "activation_alpha", &ALPHAS, name, earlier)?,
                beta: parameter(call, "activation_beta", &BETAS, name, earlier)?,
            })
        };
        defaults.iter().enumerate().map(activation).collect::<Result<_>>().map(Self)
    }

    /// As [`Activations::apply`], after the layer's `clip`.
    pub(super) fn apply_clipped(&self, call: &Call, number: usize, x: &Tensor) -> Result<Tensor> {
        if call.attribute("clip").is_none() {
            return self.apply(call, number, x);
        }
        let bound = call.scalar("clip", 0.0)?;
        self.apply(call, number, &x.clamp(&bound.neg()?, &bound)?)
    }

    pub(super) fn apply(&self, call: &Call, number: usize, x: &Tensor) -> Result<Tensor> {
        let Activation { name, alpha, beta } = &self.0[number];
        let (alpha, beta) = (alpha.clone(), beta.clone());
        // These two may be approximated.
        let squash = |activation, x: Tensor| smooth::defer(call, activation, x)?.tensor(call.session).cloned();
        match &**name {
            "relu" => x.relu(),
            "affine" => x.scale(alpha)?.plus(beta),
            "leakyrelu" => x.leaky_relu(&Tensor::scalar(alpha)),
            "thresholdedrelu" => elementwise::thresholded_relu(x, alpha),
            "hardsigmoid" => elementwise::hard_sigmoid(x, alpha, beta),
            "tanh" => squash(FinalActivation::Tanh, x.clone()),
            "sigmoid" => squash(FinalActivation::Sigmoid, x.clone()),
            "scaledtanh" => squash(FinalActivation::Tanh, x.scale(beta)?)?.scale(alpha),
            "elu" => activation::elu(x, alpha),
            "softsign" => activation::softsign(x),
            "softplus" => x.softplus(),
            _ => bail!("the activation {name:?} is not one of the standard's"),
        }
    }
}

/// The value in `list` for the activation `name`. The list holds values only for the `takers`.
fn parameter(call: &Call, list: &str, takers: &[(&str, f32)], name: &str, earlier: &[String]) -> Result<Rational> {
    let default_of = |name: &str| takers.iter().find(|taker| taker.0 == name).map(|taker| taker.1);
    let Some(default) = default_of(name) else { return Ok(Rational::ZERO) };
    let position = earlier.iter().filter(|name| default_of(name).is_some()).count();
    let given = call.floats(list)?.and_then(|values| values.get(position));
    if given.is_none() && default != 0.0 && ZERO_AT_RUN_TIME.contains(&name) {
        call.disagreement(&format!("the default of {list} for {name}"), Authority::Standard);
    }
    exact(given.copied().unwrap_or(default).into())
}
