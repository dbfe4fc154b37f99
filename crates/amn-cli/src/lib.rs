//! The amn command.
