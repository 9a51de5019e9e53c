//! Finds the name that was probably meant.

use super::wording::clipped;

/// The candidate within a few slips of `word`. Letter case counts for less than a slip.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = word.chars().count();
    if length > 100 {
        return None;
    }
    let lower = word.to_lowercase();
    let allowed = if length == 1 { 0 } else { (length + 1) / 3 };
    candidates
        .into_iter()
        .filter(|candidate| *candidate != word && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(slips, _)| slips <= allowed)
        .min_by_key(|&(slips, candidate)| {
            (slips, strsim::osa_distance(word, candidate), candidate.chars().count() != length)
        })
        .map(|(_, candidate)| candidate)
}

/// Suggests the nearest candidate, or else lists them as `plural`.
pub fn did_you_mean(word: &str, candidates: &[&str], plural: &str) -> String {
    match nearest(word, candidates.iter().copied()) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None if candidates.is_empty() => format!("there are no {plural}"),
        None => format!("the {plural} are {}", quoted_list(candidates)),
    }
}

/// `` `a`, `b` and `c` ``, abridged when long.
pub fn quoted_list(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 14;
    let mut parts: Vec<String> = names.iter().take(SHOWN).map(|name| format!("`{}`", clipped(name.as_ref()))).collect();
    if names.len() > SHOWN {
        parts.push(format!("{} more", names.len() - SHOWN));
    }
    match parts.pop() {
        Some(last) if !parts.is_empty() => format!("{} and {last}", parts.join(", ")),
        last => last.unwrap_or_default(),
    }
}
