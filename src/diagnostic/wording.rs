//! Numbers and texts as messages show them.

/// A number for people: at most `digits` significant digits, and no trailing zeros.
pub fn rounded(value: f64, digits: usize) -> String {
    exact(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

/// A number as messages show it.
pub fn short(value: f64) -> String {
    rounded(value, 6)
}

/// The shortest text that reads back as the same number.
pub fn exact(value: f64) -> String {
    if value == 0.0 {
        "0".into()
    } else if value.is_finite() && !(1e-4..1e9).contains(&value.abs()) {
        format!("{value:e}")
    } else {
        format!("{value}")
    }
}

/// `1 switch`, `2 switches`.
pub fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// Text from a file, cut to fit in a message.
pub fn clipped(text: &str) -> String {
    let words = text.split_whitespace().take(80).collect::<Vec<_>>().join(" ");
    match words.char_indices().nth(72) {
        Some((end, _)) => format!("{}…", &words[..end]),
        None => words,
    }
}
