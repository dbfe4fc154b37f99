//! Resolves names to slots while the parser reads.

use rustc_hash::FxHashMap;
use std::collections::HashMap;

use super::tree::{Layout, Slot};
use crate::source::Span;

#[derive(Clone, Copy)]
pub(super) struct Binding<'a> {
    name: &'a str,
    pub(super) span: Span,
    pub(super) role: Role,
    frame: usize,
    slot: Slot,
    /// The binding of the same name that this one hides.
    hides: Option<usize>,
    /// The last function that copied this value.
    pub(super) copied_by: Option<Span>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Value,
    Unknown,
    Counter,
}

#[derive(Default)]
struct Frame {
    /// The name of the function, or none for a task or the file.
    function: Option<Span>,
    slots: usize,
    captures: Vec<(Slot, Slot)>,
    /// The own slot of each captured binding, by the binding's position.
    captured: FxHashMap<usize, Slot>,
}

/// The bindings in scope, oldest first. A position in that list identifies a binding while it lives.
pub(super) struct Scopes<'a> {
    bindings: Vec<Binding<'a>>,
    newest: HashMap<&'a str, usize>,
    frames: Vec<Frame>,
}

impl<'a> Scopes<'a> {
    pub(super) fn new() -> Self {
        Self { bindings: Vec::new(), newest: HashMap::new(), frames: vec![Frame::default()] }
    }

    /// The position of the next binding.
    pub(super) fn mark(&self) -> usize {
        self.bindings.len()
    }

    /// Ends the bindings made since `mark`.
    pub(super) fn release(&mut self, mark: usize) {
        for binding in self.bindings.drain(mark..).rev() {
            match binding.hides {
                Some(hidden) => self.newest.insert(binding.name, hidden),
                None => self.newest.remove(binding.name),
            };
        }
    }

    pub(super) fn define(&mut self, name: &'a str, span: Span, role: Role) -> Slot {
        let frame = self.frames.len() - 1;
        let slot = self.frames[frame].slots;
        self.frames[frame].slots += 1;
        let hides = self.newest.insert(name, self.bindings.len());
        self.bindings.push(Binding { name, span, role, frame, slot, hides, copied_by: None });
        slot
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.newest.get(name).copied()
    }

    pub(super) fn binding(&mut self, position: usize) -> &mut Binding<'a> {
        &mut self.bindings[position]
    }

    /// The slot of a binding in the current frame, capturing it through every frame between.
    pub(super) fn slot(&mut self, position: usize) -> Slot {
        let binding = &mut self.bindings[position];
        let mut slot = binding.slot;
        for frame in &mut self.frames[binding.frame + 1..] {
            binding.copied_by = frame.function.or(binding.copied_by);
            slot = *frame.captured.entry(position).or_insert_with(|| {
                frame.captures.push((slot, frame.slots));
                frame.slots += 1;
                frame.slots - 1
            });
        }
        slot
    }

    pub(super) fn enter_frame(&mut self, function: Option<Span>) {
        self.frames.push(Frame { function, ..Frame::default() });
    }

    pub(super) fn leave_frame(&mut self) -> Layout {
        let Frame { slots, captures, .. } = self.frames.pop().unwrap_or_default();
        Layout { slots, captures }
    }

    /// The names of the functions that are being defined.
    pub(super) fn open_functions(&self) -> impl Iterator<Item = Span> {
        self.frames.iter().filter_map(|frame| frame.function)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.newest.keys().copied()
    }

    /// The bindings made since `mark` that no later one hides.
    pub(super) fn visible_since(&self, mark: usize) -> Vec<(String, Slot, Span)> {
        (mark..self.bindings.len())
            .filter(|&position| self.find(self.bindings[position].name) == Some(position))
            .map(|position| self.bindings[position])
            .map(|binding| (binding.name.to_owned(), binding.slot, binding.span))
            .collect()
    }
}
