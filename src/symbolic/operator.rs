//! Each operator's value and name. Its partial derivatives are in `derivative.rs`. Truth is 1 or 0.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Abs,
    Sign,
    Floor,
    Not,
    /// A small whole power.
    Power(i8),
    /// Its operand, or 0 where that is not finite. Only derivatives use it.
    Finite,
    /// Its operand, with slope 0. Only softened kinks use it.
    Frozen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    LessEq,
    Equal,
    And,
    Or,
}

impl Unary {
    pub const FUNCTIONS: [(&str, Unary); 17] = [
        ("sqrt", Unary::Sqrt),
        ("exp", Unary::Exp),
        ("log", Unary::Log),
        ("ln", Unary::Log),
        ("log10", Unary::Log10),
        ("sin", Unary::Sin),
        ("cos", Unary::Cos),
        ("tan", Unary::Tan),
        ("asin", Unary::Asin),
        ("acos", Unary::Acos),
        ("atan", Unary::Atan),
        ("sinh", Unary::Sinh),
        ("cosh", Unary::Cosh),
        ("tanh", Unary::Tanh),
        ("abs", Unary::Abs),
        ("sign", Unary::Sign),
        ("floor", Unary::Floor),
    ];

    pub fn name(self) -> Option<&'static str> {
        Self::FUNCTIONS.iter().find(|(_, operator)| *operator == self).map(|(name, _)| *name)
    }

    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Not => f64::from(a == 0.0),
            Self::Power(exponent) => a.powi(exponent.into()),
            Self::Finite if a.is_finite() => a,
            Self::Finite => 0.0,
            Self::Frozen => a,
        }
    }

    /// Whether a moderate operand can give a result that is not finite.
    pub fn can_fail(self) -> bool {
        use Unary::*;
        matches!(self, Sqrt | Exp | Log | Log10 | Asin | Acos | Sinh | Cosh | Power(..0))
    }
}

impl Binary {
    pub const FUNCTIONS: [(&str, Binary); 3] = [("atan2", Binary::Atan2), ("min", Binary::Min), ("max", Binary::Max)];

    pub fn name(self) -> Option<&'static str> {
        Self::FUNCTIONS.iter().find(|(_, operator)| *operator == self).map(|(name, _)| *name)
    }

    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
            // Like the machine code, and unlike Rust's `min`, these pass a NaN on.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::LessEq => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }

    pub fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Mul | Self::Min | Self::Max | Self::Equal | Self::And | Self::Or)
    }
}
