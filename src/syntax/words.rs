//! The language's own words, and how a text splits into words.

pub fn is_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The name or number that `text` starts with, and what follows it, without the space between.
pub fn split_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(|letter| !is_letter(letter)).unwrap_or(text.len()));
    (word, rest.trim_start_matches(|letter: char| letter.is_whitespace() && letter != '\n'))
}

pub const PRIMES: [char; 3] = ['\'', '′', '’'];
pub const RESERVED: [&str; 9] = ["if", "then", "else", "and", "or", "not", "in", "for", "until"];

/// The keywords that a new name follows.
pub const DECLARING: [&str; 9] = ["param", "state", "let", "fn", "table", "mode", "switch", "input", "free"];

/// A name as it is compared. The micro sign and the Greek letter look the same, and keyboards give either.
pub fn spelling(name: &str) -> Box<str> {
    match name {
        "π" => "pi".into(),
        _ if name.contains('µ') => name.replace('µ', "μ").into(),
        _ => name.into(),
    }
}

/// Each statement's keyword, with an example of its use.
pub const KEYWORDS: [(&str, &str); 25] = [
    ("param", "param k = 0.5"),
    ("state", "state x = 2"),
    ("let", "let flow = sqrt(x)"),
    ("fn", "fn area(r) = pi * r^2"),
    ("mode", "mode open { x' = -x }"),
    ("switch", "switch pump in {0, 1}"),
    ("input", "input throttle in [0, 1]"),
    ("free", "free size in [1, 10]"),
    ("cost", "cost (x - 1)^2"),
    ("final", "final cost x^2"),
    ("require", "require x <= 3"),
    ("horizon", "horizon 10"),
    ("periodic", "periodic x, y"),
    ("sequence", "sequence climb, cruise, land"),
    ("slot", "slot 0.25"),
    ("start", "start \"2026-10-25 00:00\" in \"Europe/Berlin\""),
    ("table", "table price = hold([0, 6], [0.2, 0.4])"),
    ("initial", "initial low until 10, high"),
    ("solver", "solver { gap = 0.01 }"),
    ("min_dwell", "min_dwell 0.5 for pump = 1"),
    ("max_dwell", "max_dwell 4 for pump = 1"),
    ("max_switches", "max_switches 6"),
    ("switch_cost", "switch_cost 0.05 for pump = 1"),
    ("forbid", "forbid low -> high"),
    ("previous", "previous pump = 1 for 0.25"),
];

pub fn example_of(keyword: &str) -> Option<&'static str> {
    KEYWORDS.iter().find(|(known, _)| *known == keyword).map(|(_, example)| *example)
}
