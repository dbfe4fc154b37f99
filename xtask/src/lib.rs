//! Development tasks: test, lint, bench and regress.
