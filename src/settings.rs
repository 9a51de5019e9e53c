//! What a caller may choose about a solve. The flags of `msd run` and a model's `solver` block both fill this in.

use crate::system::Integrator;

/// Which method finds the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Relax, round, retime and search. It keeps every rule and requirement.
    Auto,
    /// Algorithm 1 of Wardi and Egerstedt alone. It refuses rules and requirements.
    Armijo,
}

/// Which part of the set S the Armijo iteration flips first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Select {
    /// Where the insertion gradient is most negative.
    Steepest,
    /// The earliest times.
    Leftmost,
}

/// Choices for one solve. A field left at `None` takes the value in the model's `solver` block, or else the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The default is [`Method::Auto`].
    pub method: Option<Method>,
    /// How far above the relaxed cost the schedule may be, relatively. The default is 1e-3.
    pub gap: Option<f64>,
    /// Seconds after which the best valid schedule so far is returned.
    pub time_limit: Option<f64>,
    /// The most threads to use. The result is the same for every number.
    pub threads: Option<usize>,
    /// The share of the predicted descent that an Armijo step must give. The default is 0.5.
    pub alpha: Option<f64>,
    /// The factor by which a rejected Armijo step shrinks. The default is 0.5.
    pub beta: Option<f64>,
    /// The set S holds the times whose insertion gradient is below `eta` times the lowest. The default is 0.6.
    pub eta: Option<f64>,
    /// The default is [`Select::Steepest`].
    pub select: Option<Select>,
    /// The most Armijo iterations. The default is 200.
    pub iterations: Option<usize>,
    /// The default is [`Integrator::Rk4`].
    pub integrator: Option<Integrator>,
    /// The optimiser's step in time. By default it is chosen for accuracy.
    pub step: Option<f64>,
}

impl Settings {
    pub(crate) const NUMBERS: [&str; 8] =
        ["gap", "time_limit", "threads", "alpha", "beta", "eta", "iterations", "step"];
    pub(crate) const WORDS: [(&str, &[&str]); 3] = [
        ("method", &["auto", "armijo"]),
        ("select", &["steepest", "leftmost"]),
        ("integrator", &["euler", "rk4", "implicit"]),
    ];

    /// `value`, or the range that the setting `name` allows.
    pub(crate) fn in_range(name: &str, value: f64) -> Result<f64, &'static str> {
        let is_whole = value.fract() == 0.0;
        let (holds, range) = match name {
            "gap" => (value >= 0.0, "a number from 0 up"),
            "threads" => (is_whole && (1.0..=1024.0).contains(&value), "a whole number from 1 to 1024"),
            "iterations" => (is_whole && (0.0..=1e9).contains(&value), "a whole number from 0 to 1000000000"),
            "alpha" | "beta" | "eta" => (value > 0.0 && value < 1.0, "a number above 0 and below 1"),
            "time_limit" => (value >= 0.0, "a number of seconds from 0 up"),
            _ => (value > 0.0, "a number above 0"),
        };
        if holds && value.is_finite() { Ok(value) } else { Err(range) }
    }

    pub(crate) fn set_number(&mut self, name: &str, value: f64) -> Result<(), &'static str> {
        let value = Some(Self::in_range(name, value)?);
        match name {
            "gap" => self.gap = value,
            "time_limit" => self.time_limit = value,
            "threads" => self.threads = value.map(|count| count as usize),
            "alpha" => self.alpha = value,
            "beta" => self.beta = value,
            "eta" => self.eta = value,
            "iterations" => self.iterations = value.map(|count| count as usize),
            _ => self.step = value,
        }
        Ok(())
    }

    /// Takes one of the values in [`Self::WORDS`].
    pub(crate) fn set_word(&mut self, word: &str) {
        match word {
            "auto" => self.method = Some(Method::Auto),
            "armijo" => self.method = Some(Method::Armijo),
            "steepest" => self.select = Some(Select::Steepest),
            "leftmost" => self.select = Some(Select::Leftmost),
            "euler" => self.integrator = Some(Integrator::Euler),
            "implicit" => self.integrator = Some(Integrator::Implicit),
            _ => self.integrator = Some(Integrator::Rk4),
        }
    }

    /// The first number that is out of range, with its name and the range.
    pub(crate) fn out_of_range(&self) -> Option<(&'static str, &'static str)> {
        let count = |count: Option<usize>| count.map(|count| count as f64);
        let values = [
            self.gap,
            self.time_limit,
            count(self.threads),
            self.alpha,
            self.beta,
            self.eta,
            count(self.iterations),
            self.step,
        ];
        Self::NUMBERS
            .into_iter()
            .zip(values)
            .find_map(|(name, value)| Some((name, Self::in_range(name, value?).err()?)))
    }

    pub(crate) fn or(&self, fallback: &Self) -> Self {
        Self {
            method: self.method.or(fallback.method),
            gap: self.gap.or(fallback.gap),
            time_limit: self.time_limit.or(fallback.time_limit),
            threads: self.threads.or(fallback.threads),
            alpha: self.alpha.or(fallback.alpha),
            beta: self.beta.or(fallback.beta),
            eta: self.eta.or(fallback.eta),
            select: self.select.or(fallback.select),
            iterations: self.iterations.or(fallback.iterations),
            integrator: self.integrator.or(fallback.integrator),
            step: self.step.or(fallback.step),
        }
    }
}
