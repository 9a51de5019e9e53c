//! Random formulas, each as model text and as a function on dual numbers.

use std::rc::Rc;

use super::dual::{Dual, STATES};

/// What the formulas may name, with the states `x[1]` to `x[3]`.
pub const DECLARATIONS: &str = "param k = 0.7
table ramp = linear([-1, 0.25, 2], [1, -0.25, 3.25])
table stairs = hold([-0.5, 0.75], [2, -1.5])
switch u in {-1.25, 0, 2}
state x = [0.37, -0.81, 1.13]
horizon 1
";

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % count as u64) as usize
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.below(1 << 30) as f64 / f64::from(1 << 30)
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }
}

/// A point, and what an evaluation there met on its way.
pub struct Place {
    pub state: [f64; STATES],
    pub time: f64,
    pub switch: f64,
    /// The largest intermediate number, which bounds the rounding.
    pub size: f64,
    /// Set where rounding could choose the other side of a kink or a jump.
    pub is_on_edge: bool,
}

impl Place {
    fn is_positive(&mut self, value: f64) -> bool {
        self.is_on_edge |= value.abs() < 1e-7;
        value > 0.0
    }
}

#[derive(Clone)]
pub struct Formula {
    pub text: String,
    function: Rc<dyn Fn(&mut Place) -> Dual>,
}

impl Formula {
    fn new(text: String, function: impl Fn(&mut Place) -> Dual + 'static) -> Self {
        Self { text, function: Rc::new(function) }
    }

    pub fn at(&self, place: &mut Place) -> Dual {
        let result = (self.function)(place);
        place.size = place.size.max(result.size());
        result
    }

    fn number(value: f64) -> Self {
        Self::new(format!("({value})"), move |_| Dual::constant(value))
    }

    pub fn infix(self, sign: char, other: Self) -> Self {
        Self::new(format!("({} {sign} {})", self.text, other.text), move |place| {
            let (a, b) = (self.at(place), other.at(place));
            match sign {
                '+' => a + b,
                '-' => a - b,
                '*' => a * b,
                '/' => a / b,
                _ => (b * a.call("log")).call("exp"),
            }
        })
    }

    fn call(self, function: &'static str) -> Self {
        Self::new(format!("{function}({})", self.text), move |place| {
            let a = self.at(place);
            match function {
                "abs" | "sign" => _ = place.is_positive(a.value),
                "floor" => _ = place.is_positive(a.value - a.value.round()),
                _ => {}
            }
            a.call(function)
        })
    }

    fn power(self, exponent: f64) -> Self {
        Self::new(format!("({}^{exponent})", self.text), move |place| self.at(place).power(exponent))
    }

    /// Between 0.5 and 2.5.
    fn positive(self) -> Self {
        Self::number(1.5).infix('+', self.call("sin"))
    }

    /// Between -0.9 and 0.9.
    fn small(self) -> Self {
        Self::number(0.9).infix('*', self.call("cos"))
    }

    fn leaf(random: &mut Random) -> Self {
        match random.below(10) {
            0 | 1 => Self::number(random.pick(&[0.0, 1.0, -1.0, 2.0, 0.5, -3.0, 0.3, 1e-3])),
            2 => Self::new("k".into(), |_| Dual::constant(0.7)),
            3 => Self::new("u".into(), |place| Dual::constant(place.switch)),
            4 => Self::new("t".into(), |place| Dual::input(STATES, place.time)),
            _ => {
                let state = random.below(STATES);
                Self::new(format!("x[{}]", state + 1), move |place| Dual::input(state, place.state[state]))
            }
        }
    }

    /// A random formula that is not always on an edge, as `abs(u)` is while `u` is 0.
    pub fn with_room(random: &mut Random, depth: usize) -> Self {
        loop {
            let formula = Self::random(random, depth);
            let has_room = (0..24).all(|trial| {
                let (state, time) = (std::array::from_fn(|_| random.between(-1.5, 1.5)), random.between(0.0, 1.0));
                let mut place =
                    Place { state, time, switch: [-1.25, 0.0, 2.0][trial % 3], size: 0.0, is_on_edge: false };
                formula.at(&mut place);
                !place.is_on_edge
            });
            if has_room {
                return formula;
            }
        }
    }

    /// Finite everywhere, though a branch that is not taken may not be.
    fn random(random: &mut Random, depth: usize) -> Self {
        if depth == 0 || random.below(12) == 0 {
            return Self::leaf(random);
        }
        let (a, b) = (Self::random(random, depth - 1), Self::random(random, depth - 1));
        match random.below(26) {
            0..=8 => a.infix(random.pick(&['+', '-', '*']), b),
            9 => a.clone().infix(random.pick(&['+', '-', '*']), a.infix('*', b)),
            10 | 11 => a.infix('/', b.positive()),
            12 => a.positive().infix('^', b.small()),
            13 => Self::new(format!("(-{})", a.text), move |place| -a.at(place)),
            14 => a.power(random.pick(&[2.0, 3.0])),
            15 => a.positive().power(random.pick(&[0.0, 1.0, -1.0, -2.0, 0.5, -1.5, 5.0])),
            16 | 17 => a.call(random.pick(&["sin", "cos", "atan", "tanh", "abs", "sign", "floor"])),
            18 => a.positive().call(random.pick(&["sqrt", "log", "ln", "log10"])),
            19 => a.small().call(random.pick(&["exp", "tan", "asin", "acos", "sinh", "cosh"])),
            20 | 21 => a.pair(random.pick(&["min", "max", "atan2"]), b),
            22 => a.pair("mod", b.positive()),
            23 => a.table(random.pick(&["ramp", "stairs"])),
            24 => a.guarded(random.pick(&["sqrt", "log", "clipped"]), b),
            _ => Self::conditional(random, a, b),
        }
    }

    fn pair(self, function: &'static str, other: Self) -> Self {
        Self::new(format!("{function}({}, {})", self.text, other.text), move |place| {
            let (a, b) = (self.at(place), other.at(place));
            match function {
                "atan2" => {
                    place.is_positive(a.value);
                    a.atan2(b)
                }
                "mod" => {
                    let ratio = a.value / b.value;
                    place.is_positive(ratio - ratio.round());
                    a - b * Dual::constant(ratio.floor())
                }
                _ if place.is_positive(a.value - b.value) == (function == "max") => a,
                _ => b,
            }
        })
    }

    fn table(self, name: &'static str) -> Self {
        Self::new(format!("{name}({})", self.text), move |place| {
            let a = self.at(place);
            let mut past = |knot: f64| place.is_positive(a.value - knot);
            match name {
                "stairs" => Dual::constant(if past(0.75) { -1.5 } else { 2.0 }),
                _ if past(2.0) => Dual::constant(3.25),
                _ if past(0.25) => a + a - Dual::constant(0.75),
                _ if past(-1.0) => -a,
                _ => Dual::constant(1.0),
            }
        })
    }

    fn guarded(self, function: &'static str, other: Self) -> Self {
        let (a, b) = (&self.text, &other.text);
        let (text, function, other) = match function {
            "clipped" => (format!("sqrt(max({a}, 0))"), "sqrt", Self::number(0.0)),
            _ => (format!("(if {a} > 0 then {function}({a}) else {b})"), function, other),
        };
        Self::new(text, move |place| {
            let a = self.at(place);
            if place.is_positive(a.value) { a.call(function) } else { other.at(place) }
        })
    }

    fn conditional(random: &mut Random, yes: Self, no: Self) -> Self {
        let [a, b, c] = [(); 3].map(|()| Self::random(random, 1));
        let form = random.below(5);
        let (p, q, r) = (&a.text, &b.text, &c.text);
        let condition = match form {
            0 => format!("{p} >= {q}"),
            1 => format!("{p} < {q} <= {r}"),
            2 => format!("{p} > {q} or not {q} < {r}"),
            3 => format!("u != 0 and {p} <= {q}"),
            _ => format!("not (u == 2 or {q} > {r})"),
        };
        Self::new(format!("(if {condition} then {} else {})", yes.text, no.text), move |place| {
            let [a, b, c] = [&a, &b, &c].map(|side| side.at(place).value);
            let (first, second) = (place.is_positive(b - a), place.is_positive(c - b));
            let holds = [
                !first,
                first && second,
                !first || !second,
                place.switch != 0.0 && first,
                place.switch != 2.0 && second,
            ];
            if holds[form] { yes.at(place) } else { no.at(place) }
        })
    }
}
