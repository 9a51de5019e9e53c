//! Reads the `NAME=VALUE` of a `--set`.

use super::scope::{Declaration, Declared, Scope};
use crate::diagnostic::{Code, Diagnostic, Sources, Span, clipped, did_you_mean};
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::parse_value;

/// `name=value` or `name[indices]=value`.
pub struct Override {
    pub name: Box<str>,
    pub name_span: Span,
    pub indices: Vec<Expr>,
    pub value: Expr,
}

impl Override {
    pub fn read(text: &str, scope: &Scope, sources: &mut Sources) -> Result<Self, Option<Diagnostic>> {
        let source = sources.add("--set", text.into());
        let malformed = || {
            Diagnostic::new(Code::Syntax, format!("`{}` does not set a name to a value", clipped(text)))
                .at(Span::new(source.base, source.base + text.len()), "expected NAME=VALUE")
                .advise("write it as in `--set target=2.5` or `--set x[2]=0`")
        };
        let equals = text.find('=').ok_or_else(malformed)?;
        let target = parse_value(&source, 0..equals).map_err(|_| malformed())?;
        let (array, indices) = match target.kind {
            ExprKind::Index(array, indices) => (*array, indices),
            _ => (target, Vec::new()),
        };
        let ExprKind::Name(name) = array.kind else { return Err(Some(malformed())) };
        let is_settable =
            |found: &Declaration| matches!(found.what, Declared::Param(_) | Declared::State(_) | Declared::Free(_));
        if !scope.globals.get(&*name).is_some_and(is_settable) {
            let settable: Vec<&str> =
                scope.declarations.iter().filter(|found| is_settable(found)).map(|found| &*found.name.text).collect();
            let help = match &*name {
                "horizon" => "make it a param, as in `param T = 10` and `horizon T`, and set that".into(),
                _ if scope.globals.get(&*name).is_some_and(|found| matches!(found.what, Declared::Input(_))) => {
                    "it is an input: give its bounds as params and set those, or use `msd simulate --inputs`".into()
                }
                _ => did_you_mean(&name, &settable, "params and states"),
            };
            let mistake =
                Diagnostic::new(Code::UnknownName, format!("the model has no param or state `{}`", clipped(&name)));
            return Err(
                (!scope.doubtful.contains(&*name)).then(|| mistake.at(array.span, "cannot be set").advise(help))
            );
        }
        Ok(Self { name, name_span: array.span, indices, value: parse_value(&source, equals + 1..text.len())? })
    }
}
