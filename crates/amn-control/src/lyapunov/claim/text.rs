//! A certificate as definitions in the model language.

use amn_core::Rational;

use super::Certificate;
use super::certificate::{Function, Learned};
use super::quadratic::{Piecewise, Rows};

/// The names that the definitions bind.
const TAKEN: [&str; 12] =
    ["equilibrium", "rate", "facets", "offsets", "V", "region", "x", "y", "k", "v", "weight", "outside"];

const LINE_WIDTH: usize = 90;

/// What a model file calls the parts of a claim.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Names {
    system: String,
    domain: String,
    candidate: String,
}

impl Names {
    /// The name of the system. The others are `domain` and `candidate` until they are set.
    pub fn new(system: impl Into<String>) -> Self {
        Self { system: system.into(), domain: "domain".into(), candidate: "candidate".into() }
    }

    /// Sets the name of the domain.
    pub fn with_domain(self, name: impl Into<String>) -> Self {
        Self { domain: name.into(), ..self }
    }

    /// Sets the name of the candidate.
    pub fn with_candidate(self, name: impl Into<String>) -> Self {
        Self { candidate: name.into(), ..self }
    }
}

impl Certificate {
    /// Model-language text that defines `equilibrium`, `rate`, `fn V` and `fn region` exactly, when it is
    /// appended to a file in which `names` mean the parts of the claim.
    ///
    /// With an [arrival](Self::arrival), it defines `fn core` and `arrival` instead of `fn region`. With
    /// [bounds](Self::equilibrium_bounds), it defines `equilibrium_lower` and `equilibrium_upper` instead of
    /// `equilibrium`, and `V` takes the offset.
    pub fn definitions(&self, names: &Names) -> String {
        let states = self.equilibrium.len();
        let mut lines = Vec::new();
        let mut callable = |name: &str| {
            if !TAKEN.contains(&name) {
                return name.to_string();
            }
            let mut alias = format!("given_{name}");
            while [&names.system, &names.domain, &names.candidate].contains(&&alias) {
                alias.push('_');
            }
            lines.push(format!("fn {alias}(state[{states}]) = {name}(state)"));
            alias
        };
        let bounds = self.equilibrium_bounds();
        let argument = if bounds.is_some() { "x - (equilibrium_lower + equilibrium_upper)/2" } else { "x" };
        let mut region = Vec::from_iter(self.level().map(|level| format!("V({argument}) <= {}", number(&level))));
        let function = match &self.function {
            Function::Given(_) => {
                region.splice(..0, self.has_domain.then(|| format!("{}(x)", callable(&names.domain))));
                format!("fn V(x[{states}]) = {}(x)", callable(&names.candidate))
            }
            Function::Ellipsoid(ellipsoid) => quadratic(&ellipsoid.contraction.factor, bounds.is_some()),
            Function::Piecewise(piecewise) => piecewise_quadratic(piecewise, states),
            Function::Learned(learned) => {
                let system = (learned.window > 1 || learned.approach.is_some()).then(|| callable(&names.system));
                let domain = (self.has_domain && learned.approach.is_some()).then(|| callable(&names.domain));
                let mut text = table("facets", learned.facets.iter().map(Vec::as_slice));
                text.extend(learned.offsets.iter().map(|offsets| table("offsets", offsets.chunks(1))));
                format!("{text}fn V(x[{states}]) {}", body(learned, system.as_deref(), domain.as_deref()))
            }
        };
        let region = if region.is_empty() { "true".into() } else { region.join(" and ") };
        let points = match &bounds {
            Some([lower, upper]) => vec![("equilibrium_lower", lower), ("equilibrium_upper", upper)],
            None => vec![("equilibrium", &self.equilibrium)],
        };
        lines.extend(points.into_iter().map(|(name, point)| format!("let {name} = [{}]", list(point, "; "))));
        lines.extend([format!("let rate = {}", number(&self.rate)), function]);
        lines.push(match self.arrival() {
            Some(time) => format!("fn core(x[{states}]) = {region}\nlet arrival = {}\n", number(&time)),
            None => format!("fn region(x[{states}]) = {region}\n"),
        });
        lines.join("\n")
    }
}

/// The squared length of `factor` times the offset. It calls no function, since a file may have hidden any.
fn quadratic(factor: &Rows, takes_offset: bool) -> String {
    let (argument, offset) = if takes_offset { ("y", "y") } else { ("x", "(x - equilibrium)") };
    let table = table("factor", factor.iter().map(Vec::as_slice));
    format!("{table}fn V({argument}[{}]) = (factor*{offset})'*(factor*{offset})", factor.len())
}

/// The quadratic form in the offset and the ridges. It calls no function either.
fn piecewise_quadratic(piecewise: &Piecewise, states: usize) -> String {
    let features = states + piecewise.ridges.len();
    let mut weights = piecewise.weights.iter().cloned();
    let row =
        |first: usize| vec![Rational::ZERO; first].into_iter().chain(weights.by_ref().take(features - first)).collect();
    let triangle: Rows = (0..features).map(row).collect();
    let mut lines = vec!["let y = x - equilibrium".to_string()];
    for ridge in &piecewise.ridges {
        lines.push(format!("let v = [{}]*[y; 1]", list(ridge, ", ")));
        lines.push("y = [y; if v > 0 { v } else { 0 }]".into());
    }
    lines.push("y'*(weights*y)".into());
    let table = table("weights", triangle.iter().map(Vec::as_slice));
    format!("{table}fn V(x[{states}]) {{\n  {}\n}}", lines.join("\n  "))
}

/// The same function as the proof's `value`.
fn body(learned: &Learned, system: Option<&str>, domain: Option<&str>) -> String {
    let Some(system) = system else {
        return format!("= max(facets*(x - equilibrium){})", if learned.offsets.is_some() { " - offsets" } else { "" });
    };
    let mut lines = vec!["let y = x".to_string(), "let v = 0".into()];
    lines.extend(domain.map(|_| "let outside = 0".into()));
    if let Some(approach) = &learned.approach {
        lines.push(format!("for k in 0..{} {{", approach.steps));
        lines.extend(domain.map(|domain| format!("  if not {domain}(y) {{ outside = 2 }}")));
        lines.push(format!("  v = rate*max(v, norm_inf(y - equilibrium)/({}))", number(&approach.excursion)));
        lines.extend([format!("  y = {system}(y)"), "}".into()]);
    }
    lines.push("v = max(v, max(facets*(y - equilibrium)))".into());
    if learned.window > 1 {
        lines.extend([
            "let weight = 1".into(),
            format!("for k in 1..{} {{", learned.window),
            format!("  y = {system}(y)"),
            "  weight = weight/rate".into(),
            "  v = max(v, weight*max(facets*(y - equilibrium)))".into(),
            "}".into(),
        ]);
    }
    lines.push(if domain.is_some() { "max(v, outside)" } else { "v" }.into());
    format!("{{\n  {}\n}}", lines.join("\n  "))
}

/// The line or lines that define a matrix, as whole numbers over one denominator.
fn table<'a>(name: &str, rows: impl Iterator<Item = &'a [Rational]> + Clone) -> String {
    let scale = rows.clone().flatten().fold(Rational::ONE, |scale, entry| &scale * (entry * &scale).denominator());
    let mut lines = vec![format!("let {name} = [")];
    let indent = " ".repeat(lines[0].len());
    for (index, row) in rows.enumerate() {
        let text = list(&Vec::from_iter(row.iter().map(|entry| entry * &scale)), ", ");
        let last = lines.len() - 1;
        match index {
            0 => lines[last] += &text,
            _ if lines[last].len() + text.len() < LINE_WIDTH => lines[last] += &format!("; {text}"),
            _ => lines.push(format!("{indent}{text}")),
        }
    }
    format!("{}]{}\n", lines.join(";\n"), if scale == Rational::ONE { String::new() } else { format!("/{scale}") })
}

fn list(entries: &[Rational], separator: &str) -> String {
    Vec::from_iter(entries.iter().map(number)).join(separator)
}

/// The decimal, unless the fraction is much shorter.
fn number(value: &Rational) -> String {
    let fraction = value.to_string();
    value.to_decimal().filter(|decimal| decimal.len() <= fraction.len() + 4).unwrap_or(fraction)
}
