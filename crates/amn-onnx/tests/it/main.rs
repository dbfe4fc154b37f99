//! The importer and exporter as their users see them. One binary, which links once.

mod activations;
mod choices;
mod disagreements;
mod export;
mod files;
#[allow(dead_code)]
#[path = "../../src/export/message.rs"]
mod message;
mod mutation;
mod notation;
mod operators;
mod refusals;
mod rounding;
