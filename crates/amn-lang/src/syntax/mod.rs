//! From text to a tree in which every name is resolved.

mod expression;
mod lexer;
mod parser;
mod scope;
mod statement;
mod task;
pub(crate) mod tree;

pub(crate) use lexer::is_name;
pub(crate) use parser::parse;
