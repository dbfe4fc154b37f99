//! The mixed-integer encoding of amn queries, and the CBC back-end.
