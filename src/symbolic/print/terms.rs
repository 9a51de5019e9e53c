//! Sums and products, with like terms gathered and one fraction a term.

use rustc_hash::FxHashMap;

use super::printer::{Binding, Notation, Printed, Printer, is_additive};
use crate::diagnostic::{exact, rounded};
use crate::symbolic::node::{Depends, Id, Node};
use crate::symbolic::operator::{Binary, Unary};
use crate::system::order::Arrange;

/// Each with its power.
type Factors = Vec<(Id, i32)>;

impl Printer<'_> {
    pub(super) fn sum(&self, root: Id) -> Printed {
        let mut terms: Vec<(f64, Factors)> = Vec::new();
        let mut places: FxHashMap<Factors, usize> = FxHashMap::default();
        let mut pending = vec![(1.0, root)];
        while let Some((sign, id)) = pending.pop() {
            match self.graph.node(id) {
                Node::Binary(operator @ (Binary::Add | Binary::Sub), a, b)
                    if id == root || !self.named.contains_key(&id) =>
                {
                    let (a, b) = if self.graph.is_swapped(id) { (b, a) } else { (a, b) };
                    pending.extend([(if operator == Binary::Add { sign } else { -sign }, b), (sign, a)]);
                }
                _ => match self.product(vec![(id, 1)], Some(root)) {
                    (coefficient, factors)
                        if coefficient.abs() == 1.0
                            && matches!(factors[..], [(only, 1)] if only != id && is_additive(self.graph.node(only))) =>
                    {
                        pending.push((sign * coefficient, factors[0].0));
                    }
                    (coefficient, factors) => {
                        let place = *places.entry(factors.clone()).or_insert(terms.len());
                        if place == terms.len() {
                            terms.push((0.0, factors));
                        }
                        terms[place].0 += sign * coefficient;
                    }
                },
            }
        }
        terms.retain(|(coefficient, _)| *coefficient != 0.0);
        if let [(first, _), (second, _)] = &terms[..]
            && *first < 0.0
            && *second > 0.0
        {
            terms.swap(0, 1);
        }
        if let [(coefficient, factors)] = &terms[..] {
            return self.term(*coefficient, factors);
        }
        let mut text = String::new();
        let mut binding = Binding::Atom;
        for (coefficient, factors) in &terms {
            let term = self.term(coefficient.abs(), factors);
            let sign = match (text.is_empty(), *coefficient < 0.0) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            text += sign;
            text += &self.bracketed(term, Binding::Product);
            binding = Binding::Sum;
        }
        if text.is_empty() { ("0".into(), binding) } else { (text, binding) }
    }

    /// A product as a number times powers of factors. `root` is written out even if it has a name.
    fn product(&self, mut pending: Factors, root: Option<Id>) -> (f64, Factors) {
        let mut coefficient = 1.0;
        let mut factors: Factors = Vec::new();
        while let Some((id, power)) = pending.pop() {
            match self.graph.node(id) {
                _ if Some(id) != root && self.named.contains_key(&id) => factors.push((id, power)),
                Node::Const(bits) => coefficient *= f64::from_bits(bits).powi(power),
                Node::Unary(Unary::Neg, a) => {
                    coefficient *= (-1f64).powi(power);
                    pending.push((a, power));
                }
                Node::Unary(Unary::Finite, a) => pending.push((a, power)),
                Node::Unary(Unary::Power(exponent), a) => pending.push((a, power.saturating_mul(exponent.into()))),
                Node::Binary(Binary::Mul, a, b) => pending.extend([(b, power), (a, power)]),
                Node::Binary(Binary::Div, a, b) => pending.extend([(b, power.saturating_neg()), (a, power)]),
                _ => factors.push((id, power)),
            }
        }
        factors.arrange_by_key(|&(id, _)| (self.graph.known(id).is_none(), id));
        factors.dedup_by(|next, kept| {
            kept.1 = kept.1.saturating_add(if next.0 == kept.0 { next.1 } else { 0 });
            next.0 == kept.0
        });
        factors.retain(|&(_, power)| power != 0);
        (coefficient, factors)
    }

    /// A factor that is 0 outside a branch takes the whole term into that branch, where the other factors are defined.
    fn term(&self, coefficient: f64, factors: &Factors) -> Printed {
        let zero = || ("0".to_string(), Binding::Atom);
        let is_alone = coefficient == 1.0 && factors.len() == 1;
        let gates =
            || (0..factors.len()).filter(|&place| factors[place].1 == 1 && self.gated.contains(&factors[place].0));
        for place in
            gates().filter(|&place| !is_alone && factors.len() < 16 && !self.named.contains_key(&factors[place].0))
        {
            let Node::Select(condition, a, b) = self.graph.node(factors[place].0) else { continue };
            let mut inside = factors.clone();
            inside[place].0 = if b == Id::ZERO { a } else { b };
            let (number, inside) = self.product(inside, None);
            let inside = self.term(coefficient * number, &inside);
            let (yes, no) = if b == Id::ZERO { (inside, zero()) } else { (zero(), inside) };
            return self.cases(self.print(condition), yes, no);
        }
        let mut printed = self.fraction(coefficient.abs(), factors);
        if coefficient < 0.0 {
            printed = (format!("-{}", self.bracketed(printed, Binding::Product)), Binding::Sum);
        }
        for place in gates() {
            let may_fail = |&(id, power): &(Id, i32)| {
                id != factors[place].0
                    && self.graph.known(id).is_none()
                    && (power < 0 || self.graph.depends(id, Depends::FALLIBLE))
            };
            if factors.iter().any(may_fail) {
                let condition =
                    format!("{} {} 0", self.tight(factors[place].0, Binding::Sum), self.either("!=", "\\ne"));
                printed = self.cases((condition, Binding::Comparison), printed, zero());
            }
        }
        printed
    }

    fn fraction(&self, coefficient: f64, factors: &Factors) -> Printed {
        let (mut above, mut below): (Vec<Printed>, Vec<Printed>) = (Vec::new(), Vec::new());
        // Gathering numbers leaves noise in their last digits.
        let tidy = |value: f64| rounded(value, 15);
        let is_fraction = factors.iter().any(|&(_, power)| power < 0);
        let inverse = tidy(1.0 / coefficient);
        let by_inverse = !factors.is_empty()
            && coefficient < 1.0
            && (inverse.len() + usize::from(!is_fraction) * 4 < tidy(coefficient).len());
        let is_long = |text: &str| text.len() > 12;
        if let Some((top, bottom)) =
            ratio(coefficient).filter(|_| is_long(&tidy(coefficient)) && (!by_inverse || inverse.contains('.')))
        {
            above.extend((top != 1.0).then(|| self.number(exact(top))));
            below.push(self.number(exact(bottom)));
        } else if by_inverse {
            below.push(self.number(inverse));
        } else if tidy(coefficient) != "1" {
            above.push(self.number(tidy(coefficient)));
        }
        for &(id, power) in factors {
            let printed = match power.unsigned_abs() {
                1 => self.print(id),
                power => (self.raised(self.print(id), (exact(power.into()), Binding::Atom)), Binding::Power),
            };
            if power > 0 { above.push(printed) } else { below.push(printed) }
        }
        let joined = |mut parts: Vec<Printed>| match parts.len() {
            0 => ("1".into(), Binding::Atom),
            1 => parts.remove(0),
            _ => {
                let parts: Vec<String> = parts.into_iter().map(|part| self.bracketed(part, Binding::Product)).collect();
                let join = |text: String, part: String| {
                    let is_number = part.starts_with(|first: char| first.is_ascii_digit());
                    text + self.either(" * ", if is_number { " \\cdot " } else { " \\, " }) + &part
                };
                (parts.into_iter().reduce(join).unwrap_or_default(), Binding::Product)
            }
        };
        if below.is_empty() {
            return joined(above);
        }
        let (above, below) = (joined(above), joined(below));
        let text = match self.notation {
            Notation::Plain => {
                format!("{} / {}", self.bracketed(above, Binding::Product), self.bracketed(below, Binding::Power))
            }
            Notation::Latex => format!("\\frac{{{}}}{{{}}}", above.0, below.0),
        };
        (text, Binding::Product)
    }

    fn number(&self, text: String) -> Printed {
        match text.split_once('e').filter(|_| self.notation == Notation::Latex) {
            Some((digits, exponent)) => (format!("{digits} \\cdot 10^{{{exponent}}}"), Binding::Product),
            None => (text, Binding::Atom),
        }
    }
}

/// A number as a ratio of two small whole numbers, found by its continued fraction.
fn ratio(value: f64) -> Option<(f64, f64)> {
    let (mut rest, mut before, mut now) = (value, (0.0, 1.0), (1.0, 0.0));
    for _ in 0..24 {
        let whole = rest.floor();
        (before, now) = (now, (whole * now.0 + before.0, whole * now.1 + before.1));
        if now.0 * now.1 < 1e7 && now.1 > 1.0 && (now.0 / now.1 - value).abs() <= 4.0 * f64::EPSILON * value {
            return Some(now);
        }
        rest = 1.0 / (rest - whole);
    }
    None
}
