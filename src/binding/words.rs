//! Settings by name, and diagnostics as text.

use serde_json::Value;

use crate::cli::render::render;
use crate::diagnostic::{Code, Diagnostic, Error, clipped, quoted_list};
use crate::report::{Screen, json};
use crate::settings::Settings;

pub enum Setting {
    Number(f64),
    Word(String),
}

pub fn settings(given: impl IntoIterator<Item = (String, Setting)>) -> Result<Settings, Error> {
    let mut settings = Settings::default();
    for (name, value) in given {
        let words = Settings::WORDS.iter().find(|(known, _)| *known == name).map(|(_, words)| &words[..]);
        let help = match (words, value) {
            (Some(words), Setting::Word(word)) if words.contains(&word.as_str()) => {
                settings.set_word(&word);
                continue;
            }
            (Some(words), _) => format!("give one of {}", quoted_list(words)),
            (None, _) if !Settings::NUMBERS.contains(&name.as_str()) => "there is no such setting".into(),
            (None, Setting::Word(_)) => "give a number".into(),
            (None, Setting::Number(number)) => match settings.set_number(&name, number) {
                Ok(()) => continue,
                Err(range) => format!("give {range}"),
            },
        };
        let message = format!("`{}` is out of range", clipped(&name));
        return Err(Diagnostic::new(Code::BadSetting, message).advise(help).into());
    }
    Ok(settings)
}

/// The entries of a JSON document, each with the text that `msd` writes to a file as `rendered`.
pub fn diagnostics<'a>(found: impl IntoIterator<Item = &'a Diagnostic>) -> String {
    let entry = |diagnostic: &Diagnostic| {
        let mut entry = json::diagnostics([diagnostic])[0].take();
        entry["rendered"] = render(diagnostic, Screen { width: None, has_colour: false }).trim_end().into();
        entry
    };
    found.into_iter().map(entry).collect::<Value>().to_string()
}
