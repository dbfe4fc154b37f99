//! Turns each entry of a graph into a form over a circuit's variables.
//!
//! Forms are multiplied out, which is what reveals equal guards and cancelling ReLUs. Where that would be
//! costly, the operand is first *named*: given a linear unit of its own. Naming never changes a value.

use amn_core::{Clause, Error, Matrix, Node, NodeId, Numbers, Query, Rational, Relation, Result};

use super::builder::{Builder, plain};
use super::{Circuit, Form, Hint, UnitKind};

/// A form longer than this is named before it is scaled by anything but a power of two.
const LONG_FORM: usize = 32;
/// So is one with a number of more bits than this: in an unrolled loop they would grow with every step.
const MAX_BITS: usize = 256;
/// A matrix that mixes many entries names its operand if multiplying out takes more products than this.
const MAX_PRODUCTS: usize = 5000;
/// A form that has passed through this many nodes is named, so that long chains cost linear time.
const MAX_AGE: usize = 256;

/// With fewer inputs, splitting the box soon decides a maximum's rounds, and its direct bounds only cost.
const MANY_INPUTS: usize = 64;

pub(crate) struct Lowered {
    pub(crate) circuit: Circuit,
    /// For each multiplexer node, what each entry is; empty for other nodes.
    pub(crate) muxes: Vec<Vec<MuxShape>>,
}

/// What lowering found out about one entry of a multiplexer.
#[derive(Clone, Default)]
pub(crate) struct MuxShape {
    /// The `k` with `otherwise - then = k * guard`: the entry is their maximum if `k > 0`, their minimum if `k < 0`.
    pub(crate) kink: Option<Rational>,
    /// The `(k, c)` with `branch = k * guard + c`, for `then` and `otherwise`.
    pub(crate) lines: [Option<(Rational, Rational)>; 2],
    /// The ReLU variable whose form times this ratio is the guard. Meaningful only in a whole circuit.
    pub(crate) relu: Option<(usize, Rational)>,
}

struct Lowering {
    builder: Builder,
    forms: Vec<Vec<Form>>,
    ages: Vec<usize>,
}

/// What a lowering is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Solving,
    /// Also records hints.
    Certifying,
    /// Keeps unneeded units.
    Bounding,
}

/// Lowers a query. A cone's outcome becomes one more, free, input.
pub(crate) fn lower(query: &Query, purpose: Purpose) -> Result<Lowered> {
    let graph = query.graph();
    let cones = graph.nodes().filter(|(_, node)| matches!(node, Node::ConeMux { .. })).count();
    let (mut next_input, mut next_cone) = (0, graph.input_len());
    let mut state = Lowering { builder: Builder::new(next_cone + cones), forms: Vec::new(), ages: Vec::new() };
    state.builder.hints = (purpose == Purpose::Certifying).then(Vec::new);
    state.builder.extrema = (purpose == Purpose::Solving && graph.input_len() > MANY_INPUTS).then(Default::default);
    let mut muxes = Vec::new();
    for (_, node) in graph.nodes() {
        for operand in node.operands() {
            if state.ages[operand.index()] > MAX_AGE {
                state.name_all(operand);
            }
        }
        if let Node::Affine { terms, .. } = node {
            terms.iter().for_each(|(matrix, operand)| state.name_if_costly(matrix, *operand));
        }
        state.builder.hint(Hint::Node);
        let (forms, shapes) = match node {
            Node::Input { len, .. } => {
                next_input += len;
                ((next_input - len..next_input).map(plain).collect(), Vec::new())
            }
            Node::Affine { terms, bias } => (state.affine(terms, bias), Vec::new()),
            Node::Mux { then, otherwise, guard } => state.mux(*then, *otherwise, Ok(*guard)),
            Node::ConeMux { then, otherwise, .. } => {
                next_cone += 1;
                state.mux(*then, *otherwise, Err(plain(next_cone - 1)))
            }
            _ => return Err(Error::Unsupported("this kind of node is newer than amn-bounds".into())),
        };
        let fresh =
            forms.iter().all(|form| form.terms().iter().all(|term| term.1 == Rational::ONE) && form.terms().len() < 2);
        state.ages.push(if fresh {
            0
        } else {
            1 + node.operands().map(|id| state.ages[id.index()]).max().unwrap_or(0)
        });
        state.forms.push(forms);
        muxes.push(shapes);
    }
    let Lowering { mut builder, forms, .. } = state;
    let lower_clause = |clause: &Clause| match clause {
        Clause::Atom(atom) => {
            match builder.compare(&forms[atom.node.index()][atom.index], atom.relation, &atom.bound) {
                Ok(comparison) => Clause::Atom(comparison),
                Err(true) => Clause::All(Vec::new()),
                Err(false) => Clause::Any(Vec::new()),
            }
        }
        Clause::All(parts) => Clause::All(parts.clone()),
        Clause::Any(parts) => Clause::Any(parts.clone()),
    };
    let clauses = query.formula().clauses().iter().map(lower_clause).collect();
    let objective = query.minimized().map(|node| builder.push(UnitKind::Linear, forms[node.index()][0].clone()));
    let circuit = if purpose == Purpose::Bounding {
        builder.finish_whole(clauses, objective)
    } else {
        builder.finish(clauses, objective)
    }?;
    Ok(Lowered { circuit, muxes })
}

impl Lowering {
    fn name_all(&mut self, node: NodeId) {
        for (index, form) in self.forms[node.index()].iter_mut().enumerate() {
            let is_plain = matches!(form.terms(), [(_, one)] if *one == Rational::ONE) && form.constant().is_zero();
            if !is_plain && !form.terms().is_empty() {
                self.builder.hint(Hint::Name(node.index(), index));
                *form = self.builder.named(form);
            }
        }
        self.ages[node.index()] = 0;
    }

    fn affine(&self, terms: &[(Matrix, NodeId)], bias: &Numbers) -> Vec<Form> {
        let mut parts = Vec::new();
        let row = |row: usize| {
            for (matrix, operand) in terms {
                let forms = &self.forms[operand.index()];
                matrix.for_each_in_row(row, |column, at| {
                    let weight = matrix.weights().at(at);
                    if !weight.is_zero() {
                        parts.push((weight, &forms[column]));
                    }
                });
            }
            Form::combine(parts.drain(..), bias.at(row))
        };
        (0..bias.len()).map(row).collect()
    }

    fn name_if_costly(&mut self, matrix: &Matrix, operand: NodeId) {
        let weights = matrix.weights().floats();
        let entries = match matrix.as_convolution() {
            Some(convolution) => matrix.rows() * (weights.len() / convolution.output_channels),
            None => weights.iter().filter(|&&weight| weight != 0.0).count(),
        };
        let forms = &mut self.forms[operand.index()];
        let mean_len = forms.iter().map(|form| form.terms().len()).sum::<usize>().div_ceil(forms.len().max(1));
        if entries > 4 * matrix.rows() && entries.saturating_mul(mean_len) > MAX_PRODUCTS {
            return self.name_all(operand);
        }
        let mut heavy: Vec<bool> = forms.iter().map(is_heavy).collect();
        if !heavy.contains(&true) {
            return;
        }
        let scales_exactly = |weight: f64| weight.to_bits() << 12 == 0;
        for row in 0..matrix.rows() {
            matrix.for_each_in_row(row, |column, at| {
                if heavy[column] && !scales_exactly(weights[at]) {
                    heavy[column] = false;
                    self.builder.hint(Hint::Name(operand.index(), column));
                    forms[column] = self.builder.named(&forms[column]);
                }
            });
        }
    }

    /// Lowers a multiplexer whose guard is a node, or else one given form.
    fn mux(&mut self, then: NodeId, otherwise: NodeId, guard: Result<NodeId, Form>) -> (Vec<Form>, Vec<MuxShape>) {
        let guards = match &guard {
            Ok(node) => &self.forms[node.index()],
            Err(form) => std::slice::from_ref(form),
        };
        let entries = self.forms[then.index()].iter().zip(&self.forms[otherwise.index()]).zip(guards.iter().cycle());
        entries.map(|((then, otherwise), guard)| select(&mut self.builder, then, otherwise, guard)).unzip()
    }
}

/// Whether a form is too costly to scale.
fn is_heavy(form: &Form) -> bool {
    let is_long = |number: &Rational| number.as_f64().is_none() && number.bits() > MAX_BITS;
    form.terms().len() > LONG_FORM || form.terms().iter().any(|term| is_long(&term.1) || is_long(form.constant()))
}

/// `mux(then, otherwise, guard) = then + (otherwise - then) * [guard > 0]`.
fn select(builder: &mut Builder, then: &Form, otherwise: &Form, guard: &Form) -> (Form, MuxShape) {
    if guard.terms().is_empty() {
        return (if guard.constant().is_positive() { otherwise } else { then }.clone(), MuxShape::default());
    }
    let lines = [then, otherwise].map(|branch| builder.line_of(branch, guard));
    let difference = || otherwise.plus(&-Rational::ONE, then);
    let line = match &lines {
        [Some(low), Some(high)] => Some((&high.0 - &low.0, &high.1 - &low.1)),
        _ => builder.line_of(&difference(), guard),
    };
    let mut shape =
        MuxShape { kink: line.and_then(|(slope, jump)| jump.is_zero().then_some(slope)), lines, relu: None };
    builder.hint(Hint::Mux(shape.kink.clone()));
    let form = match &shape.kink {
        Some(slope) if slope.is_zero() => then.clone(),
        Some(slope) => {
            let (ramp, variable, ratio) = builder.relu(guard);
            shape.relu = Some((variable, ratio));
            let result = then.plus(slope, &ramp);
            // A ReLU's own relaxation is direct already.
            if let Some(extrema) = builder.extrema.as_mut().filter(|_| shape.lines.iter().any(Option::is_none)) {
                extrema.insert(&result, slope.is_positive(), [then, otherwise]);
            }
            result
        }
        None => match builder.compare(guard, Relation::Gt, &Rational::ZERO) {
            Ok(comparison) => then.plus(&Rational::ONE, &builder.gate(comparison, difference())),
            Err(_) => unreachable!("the guard is not constant"),
        },
    };
    (form, shape)
}
