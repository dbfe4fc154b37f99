//! Runs a graph's nodes on symbolic values.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use crate::approximation;
use crate::error::{Fault, Place, Result, bail, ensure, invalid};
use crate::ops::{self, Call, Masked};
use crate::proto::{self, AttributeValue, Function, Graph, Node, Opset};
use crate::stored::Loader;
use crate::tensor::{Tensor, shape};
use crate::{ImportOptions, limits};
use amn_core::FinalActivation;

/// What a name in the graph stands for.
#[derive(Clone)]
pub(crate) enum Item {
    Tensor(Tensor),
    Smooth(Rc<Smooth>),
    Masked(Rc<Masked>),
    Sequence(Rc<[Tensor]>),
    /// An optional value that is absent.
    Nothing,
}

/// The result of a sigmoid, tanh or softmax. It may yet be stripped or only compared, and then needs no values.
pub(crate) struct Smooth {
    pub(crate) activation: FinalActivation,
    pub(crate) operand: Tensor,
    pub(crate) origin: Place,
    values: OnceCell<Tensor>,
}

impl Smooth {
    pub(crate) fn item(activation: FinalActivation, operand: Tensor, origin: Place) -> Item {
        Item::Smooth(Rc::new(Self { activation, operand, origin, values: OnceCell::new() }))
    }

    fn values(&self, session: &Session) -> Result<&Tensor> {
        if let Some(values) = self.values.get() {
            return Ok(values);
        }
        let values = match session.options.tolerance.filter(|_| self.activation.axis().is_none()) {
            Some(tolerance) => {
                session.approximated.set(session.approximated.get() + self.operand.len());
                approximation::approximate(self.activation, &self.operand, tolerance, session)?
            }
            None => ops::activate(self.activation, &self.operand, session)?,
        };
        Ok(self.values.get_or_init(|| values))
    }
}

impl From<Tensor> for Item {
    fn from(tensor: Tensor) -> Self {
        Self::Tensor(tensor)
    }
}

impl Item {
    pub(crate) fn tensor(&self, session: &Session) -> Result<&Tensor> {
        match self {
            Self::Smooth(smooth) => smooth.values(session).map_err(|fault| fault.at(|| smooth.origin.clone())),
            Self::Masked(masked) => Err(masked.fault.clone()),
            _ => self.outline(),
        }
    }

    /// A tensor with this one's shape and type, but perhaps not its values.
    pub(crate) fn outline(&self) -> Result<&Tensor> {
        match self {
            Self::Tensor(tensor) => Ok(tensor),
            Self::Smooth(smooth) => Ok(&smooth.operand),
            Self::Masked(masked) => Ok(&masked.finite),
            Self::Sequence(_) => bail!("expected a tensor, found a sequence"),
            Self::Nothing => bail!("expected a tensor, found an empty optional value"),
        }
    }

    /// A tensor whose entries are in the same order as this one's along `axis`.
    pub(crate) fn ordered_along(&self, axis: usize, session: &Session) -> Result<Tensor> {
        let (_, len, stride) = shape::around(self.outline()?.shape(), axis);
        match self {
            Self::Smooth(smooth) if smooth.activation.axis().is_none_or(|axis| axis == (len, stride)) => {
                smooth.operand.ranking(axis)
            }
            _ => self.tensor(session)?.ranking(axis),
        }
    }
}

/// The names of one graph or function body. A name whose node failed holds the fault, which only
/// counts if an output comes to need it.
pub(crate) struct Scope<'a> {
    items: HashMap<&'a str, Result<Item>>,
    parent: Option<&'a Scope<'a>>,
    /// The version of the default domain.
    opset: Option<i64>,
    /// The attributes of the enclosing function's call.
    arguments: &'a [(&'a str, &'a AttributeValue)],
    depth: usize,
}

impl<'a> Scope<'a> {
    pub(crate) fn new(opsets: &[Opset]) -> Self {
        let opset = opsets.iter().filter(|opset| opset.domain.is_empty()).map(|opset| opset.version).max();
        Self { items: HashMap::new(), parent: None, opset, arguments: &[], depth: 0 }
    }

    pub(crate) fn get(&self, name: &str) -> Result<Item> {
        let found = std::iter::successors(Some(self), |scope| scope.parent).find_map(|scope| scope.items.get(name));
        found
            .cloned()
            .unwrap_or_else(|| Err(invalid!("no input, initializer or node defines {name:?}, or it depends on itself")))
    }

    pub(crate) fn defines(&self, name: &str) -> bool {
        self.items.contains_key(name)
    }

    pub(crate) fn define(&mut self, name: &'a str, item: Result<Item>) -> Result<()> {
        if let Err(fault) = &item
            && fault.is_limit()
        {
            return Err(fault.clone());
        }
        ensure!(name.is_empty() || self.items.insert(name, item).is_none(), "{name:?} is defined twice");
        Ok(())
    }
}

/// The state of one import.
pub(crate) struct Session<'a> {
    options: &'a ImportOptions,
    functions: HashMap<[&'a str; 3], &'a Function>,
    loader: Loader<'a>,
    stored_bytes: usize,
    work: Cell<usize>,
    /// The number of activations replaced by approximations.
    pub(crate) approximated: Cell<usize>,
    /// Each warning once, with its rank: a node in a loop runs many times.
    warnings: RefCell<HashMap<String, usize>>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(model: &'a proto::Model, options: &'a ImportOptions, loader: Loader<'a>) -> Self {
        let functions = model.functions.iter().map(|f| ([&*f.domain, &*f.name, &*f.overload], f)).collect();
        let (work, approximated) = (Cell::new(0), Cell::new(0));
        Self {
            options,
            functions,
            loader,
            stored_bytes: model.stored_bytes,
            work,
            approximated,
            warnings: RefCell::default(),
        }
    }

    pub(crate) fn warn(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        let rank = warnings.len();
        warnings.entry(warning).or_insert(rank);
    }

    /// The warnings so far, in the order in which they arose.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut ranked: Vec<_> = self.warnings.take().into_iter().collect();
        ranked.sort_by_key(|(_, rank)| *rank);
        ranked.into_iter().map(|(warning, _)| warning).collect()
    }

    pub(crate) fn charge(&self, entries: usize) -> Result<()> {
        self.work.set(self.work.get().saturating_add(entries));
        let limit = limits::WORK + self.stored_bytes + self.loader.external_bytes();
        if self.work.get() > limit { Err(Fault::limit("computed entries", limit)) } else { Ok(()) }
    }

    pub(crate) fn load(&self, stored: &proto::Tensor) -> Result<Tensor> {
        let tensor = self.loader.load(stored).map_err(|fault| fault.about(format_args!("tensor {:?}", stored.name)))?;
        // External data is read in full even where it is zero.
        self.charge(if stored.is_external { tensor.len() } else { 1 + tensor.stored_len() / 4 })?;
        Ok(tensor)
    }

    /// Adds the initializers and the outputs of the nodes to `scope`, which holds the graph's inputs. If the names
    /// that are `needed` are given, all others are left out.
    pub(crate) fn run_graph<'b>(
        &self,
        graph: &'b Graph,
        needed: Option<&HashSet<&str>>,
        scope: &mut Scope<'b>,
    ) -> Result<()> {
        for stored in
            graph.initializers.iter().filter(|stored| needed.is_none_or(|names| names.contains(&*stored.name)))
        {
            scope.define(&stored.name, self.load(stored).map(Item::from))?;
        }
        self.run_nodes(graph.nodes.iter().filter(|node| needed.is_none_or(|names| node.gives_any(names))), scope)
    }

    pub(crate) fn run_subgraph(&self, graph: &Graph, arguments: Vec<Item>, parent: &Scope) -> Result<Vec<Item>> {
        let (expected, given) = (graph.inputs.len(), arguments.len());
        ensure!(expected == given, "a subgraph takes {expected} inputs, but is given {given}");
        self.charge(limits::NODE_COST + given + graph.outputs.len())?;
        let mut scope = Scope { items: HashMap::new(), parent: Some(parent), depth: deeper(parent)?, ..*parent };
        for (input, argument) in graph.inputs.iter().zip(arguments) {
            scope.define(&input.name, Ok(argument))?;
        }
        self.run_graph(graph, None, &mut scope)?;
        graph.outputs.iter().map(|output| scope.get(&output.name)).collect()
    }

    fn run_function(&self, function: &Function, call: &Call) -> Result<Vec<Item>> {
        ensure!(call.inputs.len() <= function.inputs.len(), "the function takes {} inputs", function.inputs.len());
        self.charge(function.inputs.len() + function.defaults.len() + function.outputs.len())?;
        let defaults = function.defaults.iter().map(|attribute| (&*attribute.name, &attribute.value));
        let arguments: Vec<_> = call.attributes.iter().copied().chain(defaults).collect();
        let mut scope = Scope { arguments: &arguments, depth: deeper(call.scope)?, ..Scope::new(&function.opsets) };
        scope.opset = scope.opset.or(call.scope.opset);
        for (number, name) in function.inputs.iter().enumerate() {
            scope.define(name, Ok(call.item(number).cloned().unwrap_or(Item::Nothing)))?;
        }
        self.run_nodes(&function.nodes, &mut scope)?;
        function.outputs.iter().take(call.node.outputs.len()).map(|name| scope.get(name)).collect()
    }

    fn run_nodes<'b>(&self, nodes: impl IntoIterator<Item = &'b Node>, scope: &mut Scope<'b>) -> Result<()> {
        for node in nodes {
            let mut outputs = self.run_node(node, scope).map(Vec::into_iter);
            for (number, name) in node.outputs.iter().enumerate() {
                let item = outputs
                    .as_mut()
                    .map_err(|fault| fault.clone())
                    .and_then(|outputs| outputs.next().ok_or_else(|| invalid!("the operator has no output {number}")));
                let item = item.map_err(|fault| fault.at(|| place(node)));
                scope.define(name, item).map_err(|fault| fault.at(|| place(node)))?;
            }
        }
        Ok(())
    }

    fn run_node(&self, node: &Node, scope: &Scope) -> Result<Vec<Item>> {
        if node.outputs.is_empty() {
            return self.charge(1).map(|()| Vec::new());
        }
        self.charge(limits::NODE_COST + node.inputs.len() + node.outputs.len() + node.attributes.len())?;
        let input = |name: &String| match name.is_empty() {
            true => Ok(None),
            false => scope.get(name).map(|item| (!matches!(item, Item::Nothing)).then_some(item)),
        };
        let inputs = node.inputs.iter().map(input).collect::<Result<_>>()?;
        let attributes = node.attributes.iter().filter_map(|attribute| match &attribute.value {
            AttributeValue::Reference(target) => {
                scope.arguments.iter().find(|(name, _)| name == target).map(|(_, value)| (&*attribute.name, *value))
            }
            value => Some((&*attribute.name, value)),
        });
        let opset = scope.opset.unwrap_or(0);
        let call = Call { node, opset, inputs, attributes: attributes.collect(), scope, session: self };
        match self.functions.get(&[&*node.domain, &*node.operator, &*node.overload]) {
            Some(function) if !ops::is_known(node) => self.run_function(function, &call),
            _ => ops::run(call),
        }
    }
}

fn deeper(scope: &Scope) -> Result<usize> {
    if scope.depth == limits::CALL_DEPTH {
        return Err(Fault::limit("nested subgraphs and function calls", limits::CALL_DEPTH));
    }
    Ok(scope.depth + 1)
}

pub(crate) fn place(node: &Node) -> Place {
    let name = match node.outputs.iter().find(|output| !output.is_empty()) {
        Some(output) if node.name.is_empty() => format!("the node that gives {output:?}"),
        _ => format!("node {:?}", node.name),
    };
    Place { node: name, operator: node.operator.clone() }
}
