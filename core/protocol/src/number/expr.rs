//! Formulas written with ordinary operators.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{ArithError, Math, Number};

/// Whatever can stand in a formula.
pub trait Operand {
    /// The value before any rounding.
    fn exact(self) -> Result<Number, ArithError>;
}

/// A formula's value so far, or its first error.
///
/// Each operator rounds once, under the [`Math`] of its left side if that is an `Expr`.
///
/// ```
/// # use millrace_protocol::{Math, Number};
/// let hypotenuse = (Math::LATEST.of(3).pow(2) + 16).sqrt().get();
/// assert_eq!(hypotenuse, Ok(Number::from(5)));
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Expr {
    value: Result<Number, ArithError>,
    math: Math,
}

impl Math {
    /// Starts a formula.
    #[inline]
    pub fn of(self, value: impl Operand) -> Expr {
        Expr { value: self.number(value), math: self }
    }
}

impl Expr {
    #[inline]
    pub fn get(self) -> Result<Number, ArithError> {
        self.value
    }

    /// Rounds to an integer.
    #[inline]
    pub fn to_i64(self) -> Result<i64, ArithError> {
        self.math.to_i64(self)
    }

    #[inline]
    pub fn sqrt(self) -> Self {
        self.with(self.math.sqrt(self))
    }

    #[inline]
    pub fn pow(self, exponent: u32) -> Self {
        self.with(self.math.pow(self, exponent))
    }

    #[inline]
    pub fn truncate(self) -> Self {
        self.with(self.math.truncate(self))
    }

    #[inline]
    pub(crate) fn math(self) -> Math {
        self.math
    }

    #[inline]
    fn with(self, value: Result<Number, ArithError>) -> Self {
        Self { value, ..self }
    }
}

impl Neg for Expr {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        self.with(self.value.map(Number::neg))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<T: Operand> $name<T> for Expr {
            type Output = Self;

            #[inline]
            fn $method(self, right: T) -> Self {
                self.with(self.math.$method(self, right))
            }
        }

        operator!($name, $method, Number);
        // With a second integer type here, `(1 - x).sqrt()` would not infer.
        operator!($name, $method, i32);
    };
    ($name:ident, $method:ident, $left:ty) => {
        impl $name<Expr> for $left {
            type Output = Expr;

            #[inline]
            fn $method(self, right: Expr) -> Expr {
                right.with(right.math.$method(self, right))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl Operand for Expr {
    #[inline]
    fn exact(self) -> Result<Number, ArithError> {
        self.value
    }
}

impl<T: Operand + Copy> Operand for &T {
    #[inline]
    fn exact(self) -> Result<Number, ArithError> {
        (*self).exact()
    }
}

impl Operand for u64 {
    #[inline]
    fn exact(self) -> Result<Number, ArithError> {
        i64::try_from(self).map(Number::from).map_err(|_| ArithError::Overflow)
    }
}

macro_rules! exact_operands {
    ($($source:ty),*) => {$(
        impl Operand for $source {
            #[inline]
            fn exact(self) -> Result<Number, ArithError> {
                Ok(self.into())
            }
        }
    )*};
}

exact_operands!(Number, u8, u16, u32, i32, i64);
