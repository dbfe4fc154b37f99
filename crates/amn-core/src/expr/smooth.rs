//! Smooth functions, and what is built from them.

use super::Expr;
use crate::{Error, Function, Matrix, Node, NodeId, Rational};

impl Expr {
    /// A function of each entry. Of a constant it is folded if the result is rational, and is a node otherwise.
    pub fn entrywise(&self, function: Function) -> Self {
        Self::apply(&Node::Entrywise { function, operand: NodeId(0) }, std::slice::from_ref(self))
    }

    /// The number pi, as `4 * atan(1)`.
    pub fn pi() -> Self {
        Self::from(1).atan() * 4
    }

    /// The sine of an angle in radians.
    pub fn sin(&self) -> Self {
        self.entrywise(Function::Sin)
    }

    /// The cosine.
    pub fn cos(&self) -> Self {
        self.entrywise(Function::Cos)
    }

    /// The tangent, undefined at its poles.
    pub fn tan(&self) -> Self {
        self.entrywise(Function::Tan)
    }

    /// The inverse tangent.
    pub fn atan(&self) -> Self {
        self.entrywise(Function::Atan)
    }

    /// The exponential.
    pub fn exp(&self) -> Self {
        self.entrywise(Function::Exp)
    }

    /// The natural logarithm, undefined at 0 and below.
    pub fn log(&self) -> Self {
        self.entrywise(Function::Log)
    }

    /// The square root, undefined below 0.
    pub fn sqrt(&self) -> Self {
        self.entrywise(Function::Sqrt)
    }

    /// The hyperbolic tangent.
    pub fn tanh(&self) -> Self {
        self.entrywise(Function::Tanh)
    }

    /// The logistic function, `1 / (1 + exp(-x))`.
    pub fn sigmoid(&self) -> Self {
        self.entrywise(Function::Sigmoid)
    }

    /// The error function.
    pub fn erf(&self) -> Self {
        self.entrywise(Function::Erf)
    }

    /// `1 / x`, undefined at 0.
    pub fn recip(&self) -> Self {
        self.entrywise(Function::Reciprocal)
    }

    /// The largest whole number that is not above each entry.
    pub fn floor(&self) -> Self {
        self.entrywise(Function::Floor)
    }

    /// A whole power. A negative one is undefined at 0, and `0^0` is 1.
    pub fn powi(&self, exponent: i32) -> Self {
        let base = if exponent < 0 { 1 / self } else { self.clone() };
        match exponent.unsigned_abs() {
            // The product keeps the result undefined wherever the base is.
            0 => base * 0.0 + 1,
            1 => base,
            size => base.entrywise(Function::Power(size)),
        }
    }

    /// The Euclidean norm. To bound it from above, [`Expr::norm2_le`] serves too.
    pub fn norm2(&self) -> Self {
        self.powi(2).sum().sqrt()
    }

    /// `exp(x) / sum(exp(x))`, in a form that does not overflow.
    pub fn softmax(&self) -> Self {
        /// Up to this length, each entry gets exponentials of its own, which bound it more tightly.
        const MAX_PAIRWISE: usize = 64;
        Self::attempt(|| match self.len()? {
            0 => Err(Error::invalid("an empty vector has no softmax")),
            1 => Ok(self.powi(0)),
            len @ ..=MAX_PAIRWISE => {
                // Entry `i` is `1 / (1 + the sum of exp(x[j] - x[i]) over all other j)`.
                let others = |i: usize| (0..len).filter(move |&j| j != i).map(move |j| (i, j));
                let pairs: Vec<_> = (0..len).flat_map(others).collect();
                let rows = || pairs.iter().enumerate();
                let subtract = rows().flat_map(|(row, &(i, j))| [(row, j, Rational::ONE), (row, i, -Rational::ONE)]);
                let add_up = rows().map(|(row, &(i, _))| (i, row, Rational::ONE));
                let ratios = (&Matrix::sparse(pairs.len(), len, subtract)? * self).exp();
                Ok((&Matrix::sparse(len, pairs.len(), add_up)? * ratios + 1).recip())
            }
            _ => {
                // A quotient would need a product of two factors that move against each other, which bounds loosely.
                let gaps = self - self.max_entry();
                Ok((&gaps - gaps.exp().sum().log()).exp())
            }
        })
    }
}
