//! A certificate as definitions in the model language.

use amn_core::Rational;

use super::Certificate;
use super::certificate::{Function, Learned};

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
        let mut region = Vec::from_iter(self.level().map(|level| format!("V(x) <= {}", number(&level))));
        let function = match &self.function {
            Function::Given(_) => {
                region.splice(..0, self.has_domain.then(|| format!("{}(x)", callable(&names.domain))));
                format!("fn V(x[{states}]) = {}(x)", callable(&names.candidate))
            }
            Function::Learned(learned) => {
                let system = (learned.window > 1 || learned.approach.is_some()).then(|| callable(&names.system));
                let domain = (self.has_domain && learned.approach.is_some()).then(|| callable(&names.domain));
                let mut text = table("facets", learned.facets.iter().map(Vec::as_slice));
                text.extend(learned.offsets.iter().map(|offsets| table("offsets", offsets.chunks(1))));
                format!("{text}fn V(x[{states}]) {}", body(learned, system.as_deref(), domain.as_deref()))
            }
        };
        let region = if region.is_empty() { "true".into() } else { region.join(" and ") };
        lines.extend([
            format!("let equilibrium = [{}]", list(&self.equilibrium, "; ")),
            format!("let rate = {}", number(&self.rate)),
            function,
            format!("fn region(x[{states}]) = {region}\n"),
        ]);
        lines.join("\n")
    }
}

/// The same function as [`proof::value`](super::proof::value).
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
