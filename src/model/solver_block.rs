//! The `solver { ... }` statement.

use rustc_hash::FxHashMap;

use super::checked::SolverBlock;
use super::expander::{Expanded, Expander};
use super::scope::declared_twice;
use crate::diagnostic::{Code, Span, did_you_mean, short};
use crate::settings::Settings;
use crate::syntax::ast::{Expr, ExprKind, Name, StatementKind as Kind};

impl<'a> Expander<'a> {
    pub fn solver_block(&mut self) -> SolverBlock {
        let mut block = SolverBlock::default();
        let mut seen: FxHashMap<&str, Span> = FxHashMap::default();
        for statement in self.scope.statements {
            let Kind::Solver(settings) = &statement.kind else { continue };
            for (name, value) in settings {
                if let Some(first) = seen.insert(&name.text, name.span) {
                    self.report(declared_twice(&format!("the setting `{}`", name.text), first, name.span));
                }
                let _ = self.setting(name, value, &mut block);
            }
        }
        block
    }

    fn setting(&mut self, name: &Name, value: &'a Expr, block: &mut SolverBlock) -> Expanded<()> {
        let key = &*name.text;
        let word = match &value.kind {
            ExprKind::Name(word) | ExprKind::Text(word) => word,
            _ => "",
        };
        if Settings::NUMBERS.contains(&key) {
            let number = self.constant(value, "a setting")?;
            block.settings.set_number(key, number).or_else(|range| {
                self.fail(
                    Code::BadSetting,
                    value.span,
                    [
                        &format!("`{key}` is out of range"),
                        &format!("this is {}", short(number)),
                        &format!("give {range}"),
                    ],
                )
            })
        } else if let Some((_, words)) = Settings::WORDS.iter().find(|(known, _)| *known == key) {
            if !words.contains(&word) {
                return self.fail(
                    Code::BadSetting,
                    value.span,
                    [&format!("`{key}` cannot have this value"), "unknown", &did_you_mean(word, words, "choices")],
                );
            }
            block.settings.set_word(word);
            Ok(())
        } else if matches!(key, "initial" | "out") {
            if !matches!(value.kind, ExprKind::Text(_)) {
                return self.fail(
                    Code::BadSetting,
                    value.span,
                    [&format!("`{key}` takes a path"), "not in quotes", &format!("write `{key} = \"path\"`")],
                );
            }
            *(if key == "out" { &mut block.out } else { &mut block.initial }) = Some(self.data.folder.join(word));
            Ok(())
        } else {
            let known: Vec<&str> = Settings::WORDS
                .iter()
                .map(|(key, _)| *key)
                .chain(Settings::NUMBERS)
                .chain(["initial", "out"])
                .collect();
            self.fail(
                Code::BadSetting,
                name.span,
                [&format!("there is no setting `{key}`"), "unknown", &did_you_mean(key, &known, "settings")],
            )
        }
    }
}
