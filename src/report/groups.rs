//! Which states or inputs are alike, and so are shown together.

use std::ops::Range;

use super::result::stem;

/// `x1` to `x4` are usually different quantities. More that share a name are one quantity in many places.
const DISTINCT: usize = 4;

/// Neighbours in `places` that share a name but for an index or a number.
pub fn families(names: &[String], places: Range<usize>) -> Vec<Range<usize>> {
    let family = |name: &'_ String| stem(name).trim_end_matches(|letter: char| letter.is_ascii_digit()).len();
    let is_kin = |a: &String, b: &String| match a.contains('[') || b.contains('[') {
        true => stem(a) == stem(b),
        false => a[..family(a)] == b[..family(b)],
    };
    let mut start = places.start;
    let next = |family: &[String]| {
        start += family.len();
        start - family.len()..start
    };
    names[places].chunk_by(is_kin).map(next).collect()
}

/// Each family as one group, if it is large or `are_alike` says so, and else as a group for each member.
pub fn groups(names: &[String], places: Range<usize>, are_alike: impl Fn(&Range<usize>) -> bool) -> Vec<Range<usize>> {
    let split = |family: Range<usize>| {
        let size = if family.len() > DISTINCT || are_alike(&family) { family.len() } else { 1 };
        family.step_by(size).map(move |first| first..first + size)
    };
    families(names, places).into_iter().flat_map(split).collect()
}

/// `room` for `room[1]` to `room[12]`, and for `room1` to `room12`.
pub fn group_name<'a>(names: &'a [String], group: &Range<usize>) -> &'a str {
    let first = &names[group.start];
    match (group.len(), first.contains('[')) {
        (1, _) => first,
        (_, true) => stem(first),
        _ => first.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_'),
    }
}
