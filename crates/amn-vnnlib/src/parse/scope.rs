//! Declarations, and the names that they bring into scope.

use std::collections::HashMap;

use amn_io::{Error, Place, excerpt};
use rustc_hash::FxHashSet;

use super::headroom::Headroom;
use super::lexer::{Lexer, Token, unescape};
use crate::assertions::Entry;
use crate::limits::MAX_ENTRIES;
use crate::{Declaration, Role, Variable};

/// What names mean in an assertion.
pub(super) trait Scope {
    /// The entry that `name` and any indices after it refer to.
    fn entry(&mut self, name: &str, lexer: &mut Lexer<'_>) -> Result<Entry, Error>;
}

/// The `X_i` and `Y_j` of VNN-LIB 1.0.
#[derive(Default)]
pub(super) struct Constants {
    declared: [FxHashSet<u32>; 2],
    /// The place of the highest index, and that index plus one.
    last: [Option<(Place, u32)>; 2],
}

impl Constants {
    const NAMES: [&str; 2] = ["X", "Y"];

    /// Reads the rest of a `declare-const`, or of a `declare-fun` without arguments.
    pub(super) fn declare(&mut self, is_function: bool, lexer: &mut Lexer<'_>) -> Result<(), Error> {
        let name = lexer.word("a variable's name")?;
        let Entry { variable, index } = Self::split(name).ok_or_else(|| {
            let name = excerpt(name);
            lexer.error(format!("{name} is neither an input (`X_0`, `X_1`, ...) nor an output (`Y_0`, ...)"))
        })?;
        if index as usize >= MAX_ENTRIES {
            return Err(too_many_entries(lexer));
        }
        self.declared[variable as usize].insert(index);
        let last = &mut self.last[variable as usize];
        if last.is_none_or(|(_, count)| count <= index) {
            *last = Some((lexer.place(), index + 1));
        }
        if is_function {
            lexer.expect(Token::Open, "`()`")?;
            lexer.close()?;
        }
        match lexer.next()? {
            Token::Word(sort) if sort.eq_ignore_ascii_case("real") => lexer.close(),
            found => Err(lexer.unexpected("the type `Real`", found)),
        }
    }

    pub(super) fn finish(self) -> Result<Declaration, Error> {
        let mut variables = Vec::new();
        for (side, role) in [Role::Input, Role::Output].into_iter().enumerate() {
            let name = Self::NAMES[side];
            let (place, count) = self.last[side].ok_or_else(|| {
                Error::new(format!("the property does not declare `{name}_0`; is the file complete?"))
            })?;
            if let Some(gap) = (0..count).find(|index| !self.declared[side].contains(index)) {
                let message = format!("`{name}_{}` is declared, but `{name}_{gap}` is not", count - 1);
                return Err(Error::new(message).at(place));
            }
            variables.push(Variable {
                name: name.to_owned(),
                role,
                element_type: "real".to_owned(),
                shape: vec![count as usize],
                tensor_name: None,
                place,
            });
        }
        Ok(Declaration { name: None, equal_to: None, place: variables[0].place, variables })
    }

    fn split(name: &str) -> Option<Entry> {
        match name.as_bytes() {
            [side @ (b'X' | b'Y'), b'_', b'0'..=b'9', ..] => {
                Some(Entry { variable: u32::from(side - b'X'), index: name[2..].parse().ok()? })
            }
            _ => None,
        }
    }
}

impl Scope for Constants {
    fn entry(&mut self, name: &str, lexer: &mut Lexer<'_>) -> Result<Entry, Error> {
        Self::split(name).filter(|entry| self.declared[entry.variable as usize].contains(&entry.index)).ok_or_else(
            || match name {
                "X" | "Y" => {
                    lexer.error(format!("`{name}` is not a variable; VNN-LIB 1.0 writes an entry as `{name}_0`"))
                }
                _ => undeclared(name, lexer),
            },
        )
    }
}

/// The networks of VNN-LIB 2, whose variables are numbered through all of them.
#[derive(Default)]
pub(super) struct Networks<'a> {
    declarations: Vec<Declaration>,
    /// The index of each network, and whether it refers to another.
    networks: HashMap<&'a str, (usize, bool)>,
    /// The number and shape of each variable.
    variables: HashMap<&'a str, (u32, Vec<usize>)>,
    entries: usize,
    indices: Vec<usize>,
    headroom: Headroom,
}

impl<'a> Networks<'a> {
    /// Reads the rest of a `declare-network`.
    pub(super) fn declare(&mut self, lexer: &mut Lexer<'a>) -> Result<(), Error> {
        const PARTS: &str = "`declare-input`, `declare-hidden`, `declare-output`, `equal-to` or `isomorphic-to`";
        let name = new_name(lexer, |name| self.networks.contains_key(name))?;
        let place = lexer.place();
        let mut network = Declaration { name: Some(name.to_owned()), equal_to: None, variables: Vec::new(), place };
        let mut twin = None;
        loop {
            match lexer.next()? {
                Token::Open => {}
                Token::Close => break,
                found => return Err(lexer.unexpected("`(` or `)`", found)),
            }
            let role = match lexer.word(PARTS)? {
                "declare-input" => Role::Input,
                "declare-hidden" => Role::Hidden,
                "declare-output" => Role::Output,
                "equal-to" | "isomorphic-to" if twin.is_some() => {
                    return Err(lexer.error("a network takes at most one `equal-to` or `isomorphic-to`"));
                }
                relation @ ("equal-to" | "isomorphic-to") => {
                    twin = Some(self.twin(lexer)?);
                    network.equal_to = twin.filter(|_| relation == "equal-to");
                    continue;
                }
                other => return Err(lexer.unexpected(PARTS, Token::Word(other))),
            };
            network.variables.push(self.variable(role, lexer)?);
        }
        if [Role::Input, Role::Output].iter().any(|&role| network.variables_of(role).next().is_none()) {
            return Err(Error::new("a network needs a `declare-input` and a `declare-output`").at(place));
        }
        if let Some(twin) = twin {
            check_same_interface(&network, &self.declarations[twin])?;
        }
        self.networks.insert(name, (self.declarations.len(), twin.is_some()));
        self.declarations.push(network);
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Vec<Declaration>, Error> {
        if self.declarations.is_empty() {
            return Err(Error::new("the property declares no network; is the file complete?"));
        }
        Ok(self.declarations)
    }

    /// The error for a name that is not declared, which may be an entry as VNN-LIB 1.0 spells it.
    fn unknown(&self, name: &str, lexer: &Lexer<'_>) -> Error {
        let meant = name.rsplit_once('_').and_then(|(tensor, flat)| {
            let (mut indices, mut rest) = (self.variables.get(tensor)?.1.clone(), flat.parse::<usize>().ok()?);
            for index in indices.iter_mut().rev() {
                (*index, rest) = (rest % *index, rest / *index);
            }
            (rest == 0).then(|| spell(tensor, &indices))
        });
        match meant {
            Some(entry) => lexer.error(format!("{} is not declared; in VNN-LIB 2, write {entry}", excerpt(name))),
            None => undeclared(name, lexer),
        }
    }

    fn twin(&self, lexer: &mut Lexer<'_>) -> Result<usize, Error> {
        let name = lexer.word("a network's name")?;
        match self.networks.get(name) {
            Some(&(index, false)) => lexer.close().map(|()| index),
            Some(_) => Err(lexer.error(format!("{} itself refers to another network; name that one", excerpt(name)))),
            None => Err(lexer.error(format!("no network {} is declared above", excerpt(name)))),
        }
    }

    fn variable(&mut self, role: Role, lexer: &mut Lexer<'a>) -> Result<Variable, Error> {
        let name = new_name(lexer, |name| self.variables.contains_key(name))?;
        let place = lexer.place();
        let element_type = new_name(lexer, |_| false)?.to_owned();
        let mut shape = Vec::new();
        if !lexer.bracketed(&mut shape)? {
            let found = lexer.next()?;
            return Err(lexer.unexpected("a shape such as `[1, 5]`", found));
        }
        if shape.contains(&0) {
            return Err(lexer.error("a dimension must be at least 1"));
        }
        let size = shape.iter().fold(1, |size: usize, &extent| size.saturating_mul(extent));
        self.entries = self.entries.saturating_add(size);
        if self.entries > MAX_ENTRIES {
            return Err(too_many_entries(lexer));
        }
        let tensor_name = match (role, lexer.next()?) {
            (Role::Hidden, Token::Quoted(quoted)) => lexer.close().map(|()| Some(unescape(quoted)))?,
            (Role::Hidden, found) => return Err(lexer.unexpected("the tensor's name in quotes", found)),
            (_, Token::Close) => None,
            (Role::Input, Token::Word("initialized")) => {
                return Err(lexer.error(
                    "`initialized` is not supported; leave out this input, since the model's value is used for it",
                ));
            }
            (_, found) => return Err(lexer.unexpected("`)`", found)),
        };
        self.headroom.add_variable()?;
        self.variables.insert(name, (self.variables.len() as u32, shape.clone()));
        Ok(Variable { name: name.to_owned(), role, element_type, shape, tensor_name, place })
    }
}

impl Scope for Networks<'_> {
    fn entry(&mut self, name: &str, lexer: &mut Lexer<'_>) -> Result<Entry, Error> {
        let (variable, shape) = self.variables.get(name).ok_or_else(|| self.unknown(name, lexer))?;
        let place = lexer.place();
        lexer.bracketed(&mut self.indices)?;
        let mut more = Vec::new();
        if self.indices.len() < shape.len() && lexer.bracketed(&mut more)? {
            self.indices.append(&mut more);
            while lexer.bracketed(&mut more)? {
                self.indices.append(&mut more);
            }
            let entry = spell(name, &self.indices);
            return Err(Error::new(format!("all indices go in one pair of brackets: write {entry}")).at(place));
        }
        let pairs = || self.indices.iter().zip(shape);
        let problem = if self.indices.len() != shape.len() {
            "it takes one index for each dimension"
        } else if pairs().any(|(index, extent)| index >= extent) {
            "indices start at 0"
        } else {
            let index = pairs().fold(0, |flat, (index, extent)| flat * extent + index);
            return Ok(Entry { variable: *variable, index: index as u32 });
        };
        let (name, indices) = (excerpt(name), &self.indices);
        Err(Error::new(format!("{name} has the shape {shape:?} and no entry {indices:?}: {problem}")).at(place))
    }
}

/// Names end up in file names, so they are kept to the standard's characters and `-`.
fn new_name<'a>(lexer: &mut Lexer<'a>, is_taken: impl Fn(&str) -> bool) -> Result<&'a str, Error> {
    let name = lexer.word("a name")?;
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
    if !name.as_bytes()[0].is_ascii_alphabetic() || !name.bytes().all(is_allowed) {
        return Err(lexer.unexpected("a name of letters, digits and `_` that starts with a letter", Token::Word(name)));
    }
    if is_taken(name) {
        return Err(lexer.error(format!("{} is declared twice", excerpt(name))));
    }
    Ok(name)
}

fn check_same_interface(network: &Declaration, twin: &Declaration) -> Result<(), Error> {
    let compares_types = network.equal_to.is_some();
    let interface = |declaration: &'_ Declaration, role| -> Vec<_> {
        let describe = |variable: &Variable| {
            (variable.shape.clone(), compares_types.then(|| variable.element_type.to_lowercase()))
        };
        declaration.variables_of(role).map(describe).collect()
    };
    if [Role::Input, Role::Output].iter().all(|&role| interface(network, role) == interface(twin, role)) {
        return Ok(());
    }
    let what = if compares_types { "shapes and types" } else { "shapes" };
    let twin = excerpt(twin.name().unwrap_or_default());
    Err(Error::new(format!("this network's inputs and outputs must have the {what} of those of {twin}"))
        .at(network.place))
}

/// An entry as VNN-LIB 2 writes it, for a message.
fn spell(tensor: &str, indices: &[usize]) -> String {
    let indices: Vec<String> = indices.iter().map(usize::to_string).collect();
    excerpt(&if indices.is_empty() { tensor.to_owned() } else { format!("{tensor}[{}]", indices.join(",")) })
}

fn undeclared(name: &str, lexer: &Lexer<'_>) -> Error {
    lexer.error(format!("{} is neither a number nor a declared variable", excerpt(name)))
}

fn too_many_entries(lexer: &Lexer<'_>) -> Error {
    lexer.error(format!("the variables are past the limit of {MAX_ENTRIES} entries"))
}
