//! Says, in the engineer's words, why the grammar could not read a statement.

use pest::Parser;

use super::ast::{Statement, StatementKind};
use super::grammar::{Grammar, Rule};
use super::position::{Text, explain_position};
use super::words::{DECLARING, KEYWORDS, PRIMES, RESERVED, example_of, is_letter, split_word};
use crate::diagnostic::{Code, Diagnostic, Span, clipped, nearest};

/// Words from other languages, and ours for the same thing.
const SYNONYMS: [(&str, &str); 24] = [
    ("objective", "cost"),
    ("subject", "require"),
    ("final_cost", "final cost"),
    ("terminal_cost", "final cost"),
    ("final_require", "final require"),
    ("final_time", "horizon"),
    ("duration", "horizon"),
    ("dwell", "min_dwell"),
    ("parameter", "param"),
    ("const", "param"),
    ("constant", "param"),
    ("var", "state"),
    ("variable", "state"),
    ("function", "fn"),
    ("def", "fn"),
    ("control", "input"),
    ("cyclic", "periodic"),
    ("order", "sequence"),
    ("timestep", "slot"),
    ("design", "free"),
    ("minimize", "cost"),
    ("minimise", "cost"),
    ("constraint", "require"),
    ("terminal", "final"),
];

fn intended_keyword(word: &str) -> Option<&'static str> {
    let synonym = SYNONYMS.iter().find(|(foreign, _)| foreign.eq_ignore_ascii_case(word));
    synonym.map(|(_, ours)| *ours).or_else(|| nearest(word, KEYWORDS.iter().map(|(keyword, _)| *keyword)))
}

/// Our rule for one that goes by another name, such as `min_on`, `MinUpTime` or `max_starts`.
fn intended_rule(word: &str) -> Option<&'static str> {
    let word = word.to_lowercase().replace('_', "").replace("imum", "");
    let word = word.strip_suffix("time").unwrap_or(&word);
    Some(match word.strip_suffix('s').unwrap_or(word) {
        "minon" | "minup" | "minrun" => "write `min_dwell 0.5 for pump = 1`, or `for` and a mode's name",
        "minoff" | "mindown" | "minrest" | "minidle" | "minpause" => {
            "write `min_dwell 0.5 for pump = 0`, or `for` and a mode's name"
        }
        "maxon" | "maxup" | "maxrun" => "write `max_dwell 4 for pump = 1`, or `for` and a mode's name",
        "maxoff" | "maxdown" | "maxrest" | "maxidle" | "maxpause" => {
            "write `max_dwell 4 for pump = 0`, or `for` and a mode's name"
        }
        "maxstart" | "maxstartup" | "maxcycle" => {
            "write `max_switches 3 for pump = 1`, which caps the starts over the whole horizon"
        }
        "maxstop" | "maxshutdown" => "write `max_switches 3 for pump = 0`, which caps the stops over the whole horizon",
        "maxchange" | "maxtransition" => "write `max_switches 6`, which caps the changes over the whole horizon",
        "startcost" | "startupcost" => "write `switch_cost 5 for pump = 1`, which prices each start",
        "stopcost" | "shutdowncost" => "write `switch_cost 5 for pump = 0`, which prices each stop",
        _ => return None,
    })
}

/// The state in `x_dot`, `xdot`, `dxdt`, `dx_dt` or `ẋ`.
fn dotted(word: &str) -> Option<&str> {
    let plain = [("ẋ", "x"), ("ẏ", "y"), ("ż", "z")].iter().find(|(dotted, _)| *dotted == word).map(|pair| pair.1);
    let stem = word.strip_suffix("dot").or_else(|| word.strip_prefix('d')?.strip_suffix("dt"));
    plain.or(stem.map(|stem| stem.trim_end_matches('_'))).filter(|stem| !stem.is_empty())
}

/// Keeps the words that an unreadable statement may have declared: on each line, those before `=`.
pub fn salvage(text: &str, span: Span) -> Statement {
    let mut words: Vec<Box<str>> = Vec::new();
    for line in text.split(['\n', ';', '{', ':', ',']) {
        let head = line.split(['=', '#']).next().unwrap_or(line);
        for (place, word) in head.split(|letter| !is_letter(letter)).filter(|word| !word.is_empty()).take(3).enumerate()
        {
            let keyword = (place < 2 && words.len() < 10_000).then(|| intended_keyword(word)).flatten();
            let meant = [
                Some(word),
                Some(word.trim_start_matches(char::is_numeric)),
                word.strip_prefix('d').filter(|_| place == 0 || head.contains('/')),
                dotted(word),
                word.starts_with("maxim").then_some("cost"),
                keyword.map(|keyword| split_word(keyword).0),
            ];
            words.extend(meant.into_iter().flatten().map(Box::from));
        }
        // Two statements that run together.
        let later = line.split('=').skip(1).zip(line.split('=').skip(2)).map(|(before, _)| before);
        words.extend(
            later
                .filter_map(|before| before.rsplit(|letter| !is_letter(letter)).find(|word| !word.is_empty()))
                .map(Box::from),
        );
    }
    words.dedup();
    Statement { kind: StatementKind::Unreadable { words }, span }
}

pub fn explain(statement: &str, span: Span) -> Diagnostic {
    let text = Text { whole: statement, base: span.start as usize };
    if statement.starts_with('}') {
        return Diagnostic::new(Code::UnclosedBracket, "this `}` closes nothing")
            .at(text.span(&statement[..1]), "nothing is open here")
            .advise("remove it, or add `{` after the mode's name");
    }
    let keyword = split_word(statement).0;
    let example = example_of(keyword).unwrap_or("x' = -x");
    let help = format!("a statement of this kind looks like `{example}`");
    let by_start = if example_of(keyword).is_some() { after_keyword(text, example) } else { without_keyword(text) };
    by_start.unwrap_or_else(|| match Grammar::parse(Rule::lone_statement, statement) {
        Err(error) if !matches!(keyword, "mode" | "solver") => explain_position(statement, text.base, &error, &help),
        _ => Diagnostic::new(Code::Syntax, format!("cannot read this `{keyword}`"))
            .at(text.span(statement.lines().next().unwrap_or(statement)), "here")
            .advise(help),
    })
}

/// What follows a name and its subscripts.
fn after_subscripts(rest: &str) -> &str {
    let mut depth = 0;
    for (place, letter) in rest.char_indices() {
        depth += i32::from(letter == '[') - i32::from(letter == ']');
        if depth <= 0 {
            return if letter == ']' { rest[place + 1..].trim_start() } else { rest };
        }
    }
    rest
}

fn missing_equals(text: Text, name: &str, example: &str) -> Diagnostic {
    Diagnostic::new(Code::MissingEquals, format!("`{}` needs `=` and a value", clipped(name)))
        .at(text.span(name), "expected one `=` after this")
        .advise(format!("write it as in `{example}`"))
}

fn starts_with_equals(text: &str) -> bool {
    text.trim_start().starts_with('=') && !text.trim_start().starts_with("==")
}

fn after_keyword(text: Text, example: &str) -> Option<Diagnostic> {
    let (keyword, rest) = split_word(text.whole);
    let (name, after_name) = split_word(rest);
    let is_plain = matches!(keyword, "param" | "state" | "let" | "switch" | "input" | "free");
    let declares = DECLARING.contains(&keyword);
    if declares && RESERVED.contains(&name) {
        return Some(
            Diagnostic::new(Code::ReservedName, format!("`{name}` is a reserved word, and cannot be a name"))
                .at(text.span(name), "reserved")
                .advise(format!("choose another name, such as `{name}_`")),
        );
    }
    if keyword == "final" && !matches!(name, "cost" | "require") {
        return Some(
            Diagnostic::new(Code::UnknownKeyword, "`final` goes with `cost` or `require`")
                .at(text.span(if name.is_empty() { keyword } else { name }), "here")
                .advise("write `final cost x^2` or `final require x == 1`"),
        );
    }
    if rest.starts_with(['=', ':']) {
        return Some(
            Diagnostic::new(Code::Syntax, format!("`{keyword}` takes no `{}` after it", &rest[..1]))
                .at(text.span(&rest[..1]), "remove this")
                .advise(format!("write it as in `{example}`")),
        );
    }
    if (is_plain || keyword == "mode") && name.starts_with(char::is_numeric) {
        return Some(
            Diagnostic::new(Code::Syntax, "a name cannot start with a digit")
                .at(text.span(name), "not a name")
                .advise(format!("put a letter first, as in `{}{}`", &keyword[..1], clipped(name))),
        );
    }
    if declares && !name.is_empty() && after_subscripts(after_name).starts_with(PRIMES) {
        return Some(
            Diagnostic::new(Code::Syntax, format!("a rate takes no `{keyword}`"))
                .at(text.span(keyword), "remove this")
                .advise(format!("write `{}' = ...` alone", clipped(name))),
        );
    }
    let refuse = |message: &str, place: &str, help: String| {
        Some(Diagnostic::new(Code::Syntax, message).at(text.span(place), "here").advise(help))
    };
    let (first_line, own) = (text.whole.lines().next().unwrap_or(keyword), clipped(name));
    if keyword == "mode" && !name.is_empty() {
        return match after_name.chars().next() {
            Some(',') => refuse("a `mode` declares one mode", first_line, format!("write `mode {own}; mode ...`")),
            _ if first_line.contains('{') && !after_name.starts_with(['{', ':', '=', '(']) => {
                refuse("a mode's name is one word", first_line, "join the words, as in `mode pump_on { ... }`".into())
            }
            _ => refuse(
                "a mode's statements stand in braces, directly after its name",
                first_line,
                format!("write `mode {own} {{ x' = ... }}`"),
            ),
        };
    }
    let is_call = after_name.starts_with('(');
    match keyword {
        _ if name.is_empty() => {}
        "fn" if !is_call || !after_name.split_once(')').is_some_and(|(_, body)| starts_with_equals(body)) => {
            return refuse(
                "a function has its arguments in brackets, then `=`",
                name,
                format!("write `fn {own}(x) = ...`"),
            );
        }
        "let" | "param" if is_call => {
            let help = format!("write `fn {own}(x) = ...` for a function, or `let {own} = ...`, which may use `t`");
            return refuse(&format!("a `{keyword}` takes no arguments"), name, help);
        }
        "state" | "table" if is_call => {
            return refuse("the name stands alone before `=`", name, format!("write `{keyword} {own} = ...`"));
        }
        _ if is_plain && after_name.starts_with(',') => {
            let help = format!("give each name its own statement, as in `{example}`");
            let article = if keyword == "input" { "an" } else { "a" };
            return refuse(&format!("{article} `{keyword}` declares one name"), &after_name[..1], help);
        }
        _ => {}
    }
    let (link, domain) = split_word(after_subscripts(after_name));
    if keyword == "switch" && !name.is_empty() && !(link == "in" && domain.starts_with('{')) {
        let smooth = match link == "in" && domain.starts_with('[') {
            true => format!(", or `input {name} in [0, 1]` for every value between"),
            false => String::new(),
        };
        return Some(
            Diagnostic::new(Code::Syntax, "a switch lists its values in braces")
                .at(text.span(rest), "here")
                .advise(format!("write `switch {name} in {{0, 1}}`{smooth}")),
        );
    }
    if matches!(keyword, "input" | "free") && !name.is_empty() && link != "near" {
        let form = format!("write `{keyword} {own} in [0, 1]`");
        let is_pair = domain.starts_with('[') && domain.contains(',') && !domain.contains("..");
        return match domain.chars().next() {
            Some('{') => {
                let help = format!("write `switch {own} in {{0, 1}}` for a few values, or `{keyword} {own} in [0, 1]`");
                refuse("bounds stand in square brackets", rest, help)
            }
            Some('=') => {
                refuse("the solver chooses this value", rest, format!("{form}; `near 0.5` may follow as a guess"))
            }
            _ if link == "in" && is_pair => None,
            _ => refuse("bounds are written as `in [lower, upper]`", rest, form),
        };
    }
    let defines =
        matches!(keyword, "param" | "state" | "let" | "table") && name.starts_with(|first: char| !first.is_numeric());
    (defines && !starts_with_equals(after_subscripts(after_name))).then(|| {
        let own = if keyword == "table" { example.into() } else { format!("{keyword} {} = 1", clipped(name)) };
        missing_equals(text, name, &own)
    })
}

fn without_keyword(text: Text) -> Option<Diagnostic> {
    let (word, rest) = split_word(text.whole);
    let head = text.whole.split('=').next().unwrap_or(text.whole).trim_end();
    let compact: String = head.chars().filter(|letter| !letter.is_whitespace() && !"()".contains(*letter)).collect();
    let leibniz = compact.strip_prefix("d/dt").or_else(|| compact.strip_prefix('d')?.strip_suffix("/dt"));
    let leibniz = leibniz.or_else(|| compact.strip_prefix("\\dot{")?.strip_suffix('}'));
    let operator =
        ["der", "diff", "dot", "D"].contains(&word).then(|| &compact[word.len()..]).filter(|_| rest.starts_with('('));
    if let Some(state) = leibniz.or(operator).or(dotted(head)).map(clipped) {
        return Some(
            Diagnostic::new(Code::DerivativeNotation, "a rate is written with `'`")
                .at(text.span(head), format!("write `{state}'`"))
                .advise(format!("write `{state}' = ...`")),
        );
    }
    let is_alone = after_subscripts(rest).trim_start_matches(PRIMES).trim_start().starts_with(['=', ':', '(', '['])
        && after_subscripts(rest).starts_with(PRIMES);
    let is_equation = head != text.whole && !head.ends_with(['+', '<', '>']) && !head.contains("''");
    if is_equation && head.contains(PRIMES) && !is_alone && intended_keyword(word).is_none() {
        let help = match rest.starts_with('(') {
            true => format!("write `{0}[1]' = ...` for an entry, or `{0}' = ...`", clipped(word)),
            false => "solve for it: write `m * v' = f` as `v' = f / m`".into(),
        };
        return Some(
            Diagnostic::new(Code::DerivativeNotation, "a rate stands alone to the left of `=`")
                .at(text.span(head), "more than a rate")
                .advise(help),
        );
    }
    if text.whole.starts_with("--") || text.whole.starts_with("\"\"\"") {
        return Some(
            Diagnostic::new(Code::CommentStyle, "this does not start a comment")
                .at(text.span(&text.whole[..2]), "write `#` here")
                .advise("start each line of a comment with `#`"),
        );
    }
    let word = Some(word).filter(|word| word.starts_with(|first: char| !first.is_numeric()))?;
    let after = after_subscripts(rest);
    let primes = after.chars().take_while(|letter| PRIMES.contains(letter)).count();
    let name = clipped(word);
    let after_primes = after.trim_start_matches(PRIMES);
    if primes > 1 || after.starts_with(['″', '"']) && starts_with_equals(after.trim_start_matches(['″', '"'])) {
        return Some(
            Diagnostic::new(Code::SecondDerivative, "only first derivatives can be written")
                .at(text.span(head), "a higher derivative")
                .advise(format!("add a state for the speed: `state v = 0`, `{name}' = v` and `v' = ...`")),
        );
    }
    if after.starts_with(['`', '´', '‘']) || primes == 1 && after_primes.starts_with(['(', '[']) {
        let entry = if after_primes.starts_with('[') { "[i]" } else { "" };
        return Some(
            Diagnostic::new(Code::DerivativeNotation, "a rate is written with `'` directly before its `=`")
                .at(text.span(head), format!("write `{name}{entry}'`"))
                .advise(format!("write `{name}{entry}' = ...`, and use each state without `(t)`")),
        );
    }
    if primes == 1 {
        let rate = &text.whole[..text.whole.len() - after_primes.len()];
        return (!starts_with_equals(after_primes)).then(|| missing_equals(text, rate, &format!("{name}' = -{name}")));
    }
    let is_call = rest.starts_with('(') && head.ends_with(')') && head != text.whole;
    Some(if starts_with_equals(after) || is_call {
        bare_assignment(text, head, &name)
    } else {
        unknown_keyword(text, word, rest)
    })
}

fn bare_assignment(text: Text, head: &str, name: &str) -> Diagnostic {
    let left = clipped(head);
    let help = match head {
        _ if head.ends_with("(0)") => format!("an initial value stands in the declaration: `state {name} = ...`"),
        _ if head.len() == 2 && head.starts_with('d') => {
            format!("write `{}' = ...` for a rate, or `param {head} = ...` for a constant", &head[1..])
        }
        _ if head.ends_with("1)") && head.contains('+') => {
            format!("time is continuous: give the rate, `{name}' = ...`")
        }
        _ if head.ends_with(')') => format!("write `fn {left} = ...` for a function"),
        _ => format!(
            "write `{left}' = ...` for a rate, `let {left} = ...` for a named expression or `param {left} = ...` for a constant"
        ),
    };
    Diagnostic::new(Code::BareAssignment, format!("`{left} = ...` does not say what `{name}` is"))
        .at(text.span(head), "needs `'`, or a keyword before it")
        .advise(help)
}

fn unknown_keyword(text: Text, word: &str, rest: &str) -> Diagnostic {
    let joined = format!("{word}_{}", split_word(rest.trim_start_matches('-')).0);
    let rule = intended_rule(word).or_else(|| intended_rule(&joined));
    let help = match example_of(&joined).map(|_| &*joined).or(intended_keyword(word)) {
        _ if let Some(rule) = rule => rule.into(),
        Some(keyword) => format!("did you mean `{keyword}`?"),
        None if word.starts_with("maxim") => "a cost is minimised: to maximise `profit`, write `cost -profit`".into(),
        None if word == "end" => "remove it: a mode's statements stand between `{` and `}`".into(),
        None => "a statement is a rate, such as `x' = -x`, or starts with a keyword such as `param`, `state`, `let`, `mode`, `switch`, `cost`, `require` or `horizon`".into(),
    };
    Diagnostic::new(Code::UnknownKeyword, format!("`{}` does not start a statement", clipped(word)))
        .at(text.span(word), "not a keyword")
        .advise(help)
}
