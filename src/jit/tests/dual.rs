//! Dual numbers of second order. They share no code with the symbolic derivatives.

use std::ops::{Add, Div, Mul, Neg, Sub};

pub const STATES: usize = 3;
/// The states, then the time.
pub const INPUTS: usize = STATES + 1;

#[derive(Clone, Copy, Debug, Default)]
pub struct Dual {
    pub value: f64,
    pub slope: [f64; INPUTS],
    pub curve: [[f64; INPUTS]; INPUTS],
}

impl Dual {
    pub fn constant(value: f64) -> Self {
        Self { value, ..Self::default() }
    }

    pub fn input(number: usize, value: f64) -> Self {
        let mut input = Self::constant(value);
        input.slope[number] = 1.0;
        input
    }

    /// The chain rule, given a function's value and its two derivatives here.
    pub fn through(self, value: f64, first: f64, second: f64) -> Self {
        let curve = |i: usize, j: usize| first * self.curve[i][j] + second * self.slope[i] * self.slope[j];
        Self { value, slope: self.slope.map(|slope| first * slope), curve: square(curve) }
    }

    pub fn call(self, function: &str) -> Self {
        let (x, one) = (self.value, Self::constant(1.0));
        match function {
            "sqrt" => self.power(0.5),
            "exp" => self.through(x.exp(), x.exp(), x.exp()),
            "log" | "ln" => self.through(x.ln(), 1.0 / x, -1.0 / (x * x)),
            "log10" => self.call("log") / Self::constant(10f64.ln()),
            "sin" => self.through(x.sin(), x.cos(), -x.sin()),
            "cos" => self.through(x.cos(), -x.sin(), -x.cos()),
            "tan" => self.call("sin") / self.call("cos"),
            "atan" => self.through(x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)),
            "asin" => (self / (one - self * self).power(0.5)).call("atan"),
            "acos" => Self::constant(std::f64::consts::FRAC_PI_2) - self.call("asin"),
            "sinh" => self.through(x.sinh(), x.cosh(), x.sinh()),
            "cosh" => self.through(x.cosh(), x.sinh(), x.cosh()),
            "tanh" => self.through(x.tanh(), x.cosh().powi(-2), -2.0 * x.tanh() * x.cosh().powi(-2)),
            "abs" => self * Self::constant(x.signum()),
            "sign" => Self::constant(x.signum()),
            "floor" => Self::constant(x.floor()),
            _ => panic!("no function {function}"),
        }
    }

    pub fn power(self, n: f64) -> Self {
        let x = self.value;
        self.through(x.powf(n), n * x.powf(n - 1.0), n * (n - 1.0) * x.powf(n - 2.0))
    }

    pub fn atan2(self, other: Self) -> Self {
        let angle = if other.value.abs() > self.value.abs() {
            (self / other).call("atan")
        } else {
            -(other / self).call("atan")
        };
        Self { value: self.value.atan2(other.value), ..angle }
    }

    /// The largest of its numbers in size.
    pub fn size(self) -> f64 {
        self.curve.iter().flatten().chain(&self.slope).fold(self.value.abs(), |size, part| size.max(part.abs()))
    }
}

fn square(entry: impl Fn(usize, usize) -> f64) -> [[f64; INPUTS]; INPUTS] {
    std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
}

impl Add for Dual {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            slope: std::array::from_fn(|i| self.slope[i] + other.slope[i]),
            curve: square(|i, j| self.curve[i][j] + other.curve[i][j]),
        }
    }
}

impl Neg for Dual {
    type Output = Self;

    fn neg(self) -> Self {
        self.through(-self.value, -1.0, 0.0)
    }
}

impl Sub for Dual {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

#[expect(clippy::suspicious_arithmetic_impl, reason = "the product rule adds")]
impl Mul for Dual {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Self {
            value: a.value * b.value,
            slope: std::array::from_fn(|i| a.slope[i] * b.value + a.value * b.slope[i]),
            curve: square(|i, j| {
                a.curve[i][j] * b.value + a.slope[i] * b.slope[j] + a.slope[j] * b.slope[i] + a.value * b.curve[i][j]
            }),
        }
    }
}

impl Div for Dual {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Mul::mul(self, other.power(-1.0))
    }
}
