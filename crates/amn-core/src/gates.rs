//! The paper's gates and comparisons as multiplexers: each gives `x` where its test passes, else `y`.
//!
//! They work entry by entry. For one choice on a whole formula, see [`Condition::select`](crate::Condition::select).

use crate::Expr;

/// `x` where `z1 <= 0` and `z2 <= 0`.
pub fn and(x: impl Into<Expr>, y: impl Into<Expr>, z1: impl Into<Expr>, z2: impl Into<Expr>) -> Expr {
    let y = y.into();
    Expr::mux(Expr::mux(x, &y, z1), &y, z2)
}

/// `x` where `z1 <= 0` or `z2 <= 0`.
pub fn or(x: impl Into<Expr>, y: impl Into<Expr>, z1: impl Into<Expr>, z2: impl Into<Expr>) -> Expr {
    let x = x.into();
    Expr::mux(&x, Expr::mux(&x, y, z1), z2)
}

/// `x` where exactly one of `z1 <= 0` and `z2 <= 0` holds.
pub fn xor(x: impl Into<Expr>, y: impl Into<Expr>, z1: impl Into<Expr>, z2: impl Into<Expr>) -> Expr {
    let (x, y, z1) = (x.into(), y.into(), z1.into());
    Expr::mux(Expr::mux(&y, &x, &z1), Expr::mux(&x, &y, &z1), z2)
}

/// `x` where `z <= 0` fails.
pub fn not(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    Expr::mux(y, x, z)
}

/// `x` where `z <= 0`.
pub fn le(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    Expr::mux(x, y, z)
}

/// `x` where `z >= 0`.
pub fn ge(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    Expr::mux(x, y, -z.into())
}

/// `x` where `z < 0`.
pub fn lt(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    not(x, y, -z.into())
}

/// `x` where `z > 0`.
pub fn gt(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    not(x, y, z)
}

/// `x` where `z == 0`.
pub fn eq(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    let z = z.into();
    and(x, y, &z, -&z)
}

/// `x` where `z != 0`.
pub fn ne(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Expr {
    eq(y, x, z)
}
