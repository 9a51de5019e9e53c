//! Names and calls in LaTeX that needs no package beyond amsmath.

const GREEK: [(char, &str); 38] = [
    ('α', "alpha"),
    ('β', "beta"),
    ('γ', "gamma"),
    ('δ', "delta"),
    ('ε', "epsilon"),
    ('ζ', "zeta"),
    ('η', "eta"),
    ('θ', "theta"),
    ('ι', "iota"),
    ('κ', "kappa"),
    ('λ', "lambda"),
    ('μ', "mu"),
    ('ν', "nu"),
    ('ξ', "xi"),
    ('π', "pi"),
    ('ρ', "rho"),
    ('σ', "sigma"),
    ('τ', "tau"),
    ('υ', "upsilon"),
    ('φ', "phi"),
    ('χ', "chi"),
    ('ψ', "psi"),
    ('ω', "omega"),
    ('ϑ', "vartheta"),
    ('ϕ', "phi"),
    ('ϵ', "epsilon"),
    ('Γ', "Gamma"),
    ('Δ', "Delta"),
    ('Θ', "Theta"),
    ('Λ', "Lambda"),
    ('Ξ', "Xi"),
    ('Π', "Pi"),
    ('Σ', "Sigma"),
    ('Υ', "Upsilon"),
    ('Φ', "Phi"),
    ('Ψ', "Psi"),
    ('Ω', "Omega"),
    ('\u{2126}', "Omega"),
];

/// `θ_1`, `k_on`, `x2` and `x[2]` get subscripts.
pub fn name(name: &str) -> String {
    let lowered =
        |letter: char| ('₀'..='₉').position(|small| small == letter).map(|digit| (b'0' + digit as u8) as char);
    let name: String = name.chars().map(|letter| lowered(letter).unwrap_or(letter)).collect();
    let (name, index) = name.split_once('[').map_or((&*name, ""), |(stem, index)| (stem, index.trim_end_matches(']')));
    let digits = name.trim_end_matches(|letter: char| letter.is_ascii_digit()).len();
    let (stem, suffix) = match name.split_once('_') {
        Some((stem, suffix)) if !suffix.is_empty() && !word(stem).starts_with("\\mathrm") => (stem, suffix),
        Some(_) => (name, ""),
        None => name.split_at(digits),
    };
    let below: Vec<String> = [word(suffix), index.into()]
        .into_iter()
        .zip([suffix, index])
        .filter(|(_, text)| !text.is_empty())
        .map(|(part, _)| part)
        .collect();
    if below.is_empty() { word(stem) } else { format!("{}_{{{}}}", word(stem), below.join(",")) }
}

fn word(word: &str) -> String {
    let is_single = word.chars().count() == 1;
    if let Some((_, spelt)) = GREEK.iter().find(|(letter, spelt)| *spelt == word || is_single && word.contains(*letter))
    {
        return format!("\\{spelt}");
    }
    let escaped = |letter: char| match GREEK.iter().find(|(greek, _)| *greek == letter) {
        Some((_, spelt)) => format!("{{\\{spelt}}}"),
        None if letter == '_' => "\\_".into(),
        None if !letter.is_ascii() => format!("\\text{{{letter}}}"),
        None => letter.into(),
    };
    let letters: String = word.chars().map(escaped).collect();
    if is_single || word.parse::<u32>().is_ok() { letters } else { format!("\\mathrm{{{letters}}}") }
}

pub fn call(function: &str, arguments: &str) -> String {
    let operator = match function {
        "sqrt" => return format!("\\sqrt{{{arguments}}}"),
        "abs" => return format!("\\left|{arguments}\\right|"),
        "floor" => return format!("\\left\\lfloor {arguments}\\right\\rfloor"),
        "log" => "\\ln".into(),
        "log10" => "\\log_{10}".into(),
        "asin" | "acos" | "atan" => format!("\\arc{}", &function[1..]),
        "exp" | "sin" | "cos" | "tan" | "sinh" | "cosh" | "tanh" | "min" | "max" => format!("\\{function}"),
        "sign" | "atan2" => format!("\\operatorname{{{function}}}"),
        table => table.strip_suffix('\'').map_or_else(|| name(table), |table| name(table) + "'"),
    };
    format!("{operator}\\left({arguments}\\right)")
}
