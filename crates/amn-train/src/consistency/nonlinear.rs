//! The dual in z3's nonlinear arithmetic.

use amn_core::{Budget, Evidence, Node, Outcome, Rational};
use amn_smt::{Script, ScriptOutcome, Z3, numeral};

use super::Norm;
use super::search::{Answer, Search};
use super::tolerance::Sample;
use crate::{Result, Trainable};

/// Decides whether the chosen samples can be fitted within `epsilon`.
pub(super) fn decide(search: &Search<'_>, chosen: &[usize], epsilon: &Rational, budget: &Budget) -> Result<Answer> {
    let (model, tolerance, free) = (&search.model, &search.tolerance, search.model.free_indices());
    let mut writer = Writer { model, text: String::new(), defined: 0 };
    for index in &free {
        writer.text += &format!("(declare-const p{index} Real)\n");
        if let Some(bound) = &tolerance.parameter_bound {
            writer.text += &format!("(assert (<= {} p{index} {}))\n", numeral(&-bound), numeral(bound));
        }
    }
    let errors: Vec<_> = chosen.iter().map(|&at| writer.errors(&search.samples[at])).collect();
    let mut claims = Vec::new();
    let mut norms = Vec::new();
    for (at, errors) in errors.iter().enumerate() {
        let radius = if tolerance.summed { format!("n{at}") } else { numeral(epsilon) };
        if tolerance.summed {
            writer.text += &format!("(declare-const {radius} Real) (assert (>= {radius} 0.0))\n");
            norms.push(radius.clone());
        }
        claims.push(within(errors, tolerance.norm, &radius));
    }
    writer.text += &format!("(assert (<= {} {}))", sum(norms), numeral(epsilon));
    let mut script = Script::new(writer.text);
    chosen.iter().zip(claims).for_each(|(at, claim)| script.assert_named(at.to_string(), claim));

    Ok(match Z3::new().decide_script(&script, budget)? {
        ScriptOutcome::Sat(values) => {
            let value = |index| values.value(&format!("p{index}")).cloned().unwrap_or_default();
            Answer::Parameters(free.iter().map(value).collect())
        }
        ScriptOutcome::Unsat { core, .. } => {
            let conflict = chosen.iter().copied().filter(|at| core.contains(&at.to_string()));
            Answer::Conflict(conflict.collect(), Evidence::Exact)
        }
        ScriptOutcome::Unknown(reason) => Answer::Undecided(Outcome::Unknown(reason)),
        _ => Answer::Undecided(Outcome::TimedOut),
    })
}

/// The norm of `errors` is at most `radius`, which is not negative.
fn within(errors: &[String], norm: Norm, radius: &str) -> String {
    match norm {
        Norm::One if errors.len() > 1 => {
            let sizes = errors.iter().map(|error| format!("(ite (< {error} 0.0) (- {error}) {error})"));
            format!("(<= {} {radius})", sum(sizes))
        }
        Norm::Two if errors.len() > 1 => format!("(<= {} (* {radius} {radius}))", sum_of_squares(errors)),
        _ => {
            let bounds: Vec<_> = errors.iter().map(|error| format!("(<= (- {radius}) {error} {radius})")).collect();
            format!("(and true {})", bounds.join(" "))
        }
    }
}

/// Writes each entry of each node as a definition, so that shared values stay shared.
struct Writer<'a> {
    model: &'a Trainable,
    text: String,
    defined: usize,
}

impl Writer<'_> {
    /// The weighted error of each output at a sample.
    fn errors(&mut self, sample: &Sample) -> Vec<String> {
        let structure = &*self.model.structure;
        let mut inputs = sample.input.iter();
        let mut values: Vec<Vec<String>> = Vec::new();
        for (id, node) in structure.graph().nodes() {
            let layer = structure.layer_at(id).map(|(layer, _)| layer);
            let mut entries = Vec::new();
            for row in 0..structure.graph().len_of(id) {
                let choice = |test: String, then: usize, otherwise: usize| {
                    format!("(ite {test} {} {})", values[then][row], values[otherwise][row])
                };
                let term = match node {
                    Node::Affine { terms, bias } => {
                        let bias =
                            layer.map_or_else(|| numeral(&bias.at(row)), |layer| self.parameter(layer.bias_of(row)));
                        let mut parts = vec![bias];
                        for (matrix, operand) in terms {
                            matrix.for_each_in_row(row, |column, at| {
                                let weight = match layer {
                                    Some(layer) => self.parameter(layer.weights().start + at),
                                    None => numeral(&matrix.weights().at(at)),
                                };
                                parts.push(format!("(* {weight} {})", values[operand.index()][column]));
                            });
                        }
                        sum(parts)
                    }
                    Node::Mux { then, otherwise, guard } => {
                        let guard = &values[guard.index()];
                        choice(format!("(<= {} 0.0)", guard[row % guard.len()]), then.index(), otherwise.index())
                    }
                    Node::ConeMux { then, otherwise, guard } => {
                        let (radius, squares) =
                            (&values[guard.index()][0], sum_of_squares(&values[guard.index()][1..]));
                        let inside = format!("(and (>= {radius} 0.0) (<= {squares} (* {radius} {radius})))");
                        choice(inside, then.index(), otherwise.index())
                    }
                    Node::Input { .. } => inputs.next().map(numeral).unwrap_or_default(),
                    _ => unreachable!("smooth nodes were refused, and a structure holds no others"),
                };
                entries.push(self.define(&term));
            }
            values.push(entries);
        }
        let outputs = structure.network.outputs().iter().flat_map(|port| &values[port.node().index()]);
        let error = |(output, target)| format!("(* {} (- {output} {}))", numeral(&sample.weight), numeral(target));
        outputs.zip(&sample.target).map(error).collect()
    }

    fn parameter(&self, index: usize) -> String {
        if self.model.frozen[index] { numeral(&self.model.parameters[index]) } else { format!("p{index}") }
    }

    fn define(&mut self, term: &str) -> String {
        self.defined += 1;
        self.text += &format!("(define-fun v{} () Real {term})\n", self.defined);
        format!("v{}", self.defined)
    }
}

fn sum(terms: impl IntoIterator<Item = String>) -> String {
    format!("(+ 0.0 0.0 {})", terms.into_iter().collect::<Vec<_>>().join(" "))
}

fn sum_of_squares(terms: &[String]) -> String {
    sum(terms.iter().map(|term| format!("(* {term} {term})")))
}
