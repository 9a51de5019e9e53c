//! A line or two on each word of the language.

const STATEMENTS: [(&str, &str); 26] = [
    ("param", "A constant: a number, a vector or a matrix. `--set` replaces it, and what depends on it follows."),
    ("state", "A state and its initial value. It needs one rate, `x' = ...`, in every mode."),
    ("let", "A name for an expression. It gets a column in the trajectory."),
    ("fn", "A function. It may use the model's names, and cannot call itself."),
    ("mode", "One named mode is active at a time. It may hold rates, `let`, `cost` and `require`."),
    ("switch", "A discrete input that takes one of these values at a time. `switch on[i in 1..n]` declares an array."),
    ("input", "A continuous input: a function of time that the solver chooses. Its bounds may use switches and time."),
    ("free", "One number that the solver chooses. It may stand where a param may, but sets no size, range or rule."),
    ("near", "Where the search for an input or a free value begins. It is never needed."),
    ("cost", "A running cost, integrated over time. Several add up."),
    ("final", "Makes a `cost` or a `require` apply at the end alone. It cannot use a switch or an input."),
    (
        "require",
        "Holds at all times. `<` means `<=`, and vectors are compared entry by entry. `==` needs an input in it.",
    ),
    ("horizon", "The final time. Time starts at 0. It may be a free value."),
    ("periodic", "These states, or all, end where they began. The schedule is then a ring for every rule."),
    ("sequence", "The named modes come in this order. A name may repeat, and a stage may shrink to nothing."),
    ("slot", "Modes, switches and inputs change only at multiples of this. Dwells are rounded to whole slots."),
    ("start", "The moment of time 0, and the zone of local times. Every dated table is placed on this clock."),
    ("table", "Data, inline or from a file, called as `price(t)`. It is constant beyond its ends."),
    ("initial", "A schedule to start the search from."),
    ("solver", "Defaults for the flags of `msd run`, with `_` for `-`."),
    ("min_dwell", "Each run lasts at least this long. The horizon may cut the last one short."),
    ("max_dwell", "Each run lasts at most this long."),
    ("max_switches", "At most this many changes in all. With `for pump = 1` it caps the starts."),
    ("switch_cost", "Added to the cost for each change."),
    ("forbid", "The second mode or value never directly follows the first."),
    ("previous", "What was active before time 0, and for how long. Leaving it at time 0 is a change."),
];

/// Each with its form.
pub const BUILT_IN: [(&str, &str); 27] = [
    ("t", "The time, from 0 to the horizon."),
    ("pi", "The number π."),
    ("sqrt(x)", "The square root."),
    ("exp(x)", "e to the power x."),
    ("log(x)", "The natural logarithm."),
    ("ln(x)", "The natural logarithm."),
    ("log10(x)", "The logarithm to base 10."),
    ("sin(x)", "The sine of an angle in radians."),
    ("cos(x)", "The cosine of an angle in radians."),
    ("tan(x)", "The tangent of an angle in radians."),
    ("asin(x)", "The inverse sine, in radians."),
    ("acos(x)", "The inverse cosine, in radians."),
    ("atan(x)", "The inverse tangent, in radians."),
    ("atan2(y, x)", "The angle of the point (x, y), from -π to π."),
    ("sinh(x)", "The hyperbolic sine."),
    ("cosh(x)", "The hyperbolic cosine."),
    ("tanh(x)", "The hyperbolic tangent: a smooth `sign`."),
    ("abs(x)", "The absolute value."),
    ("sign(x)", "-1, 0 or 1."),
    ("floor(x)", "The largest whole number that is at most x."),
    ("min(a, b, ...)", "The least of two or more values."),
    ("max(a, b, ...)", "The greatest of two or more values."),
    ("mod(a, b)", "The remainder, with the sign of b."),
    ("sum(i in a..b, term)", "The sum over a range. Both ends count."),
    ("dot(a, b)", "The inner product of two vectors."),
    ("hold(times, values)", "A table whose values each hold until the next time. It may read a file and two columns."),
    ("linear(times, values)", "A table of straight lines between its points. It may read a file and two columns."),
];

pub fn of_keyword(keyword: &str) -> Option<&'static str> {
    STATEMENTS.iter().find(|entry| entry.0 == keyword).map(|entry| entry.1)
}

pub fn name_in(form: &str) -> &str {
    form.split('(').next().unwrap_or(form)
}

#[cfg(test)]
mod tests {
    use super::{BUILT_IN, name_in, of_keyword};
    use crate::model::built_in;
    use crate::syntax::words::KEYWORDS;

    #[test]
    fn every_word_has_its_line() {
        assert!(KEYWORDS.iter().all(|(keyword, _)| of_keyword(keyword).is_some()));
        assert!(built_in().all(|function| BUILT_IN.iter().any(|entry| name_in(entry.0) == function)));
    }
}
