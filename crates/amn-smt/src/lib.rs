//! The SMT encoding of amn queries, and the z3 back-end.
