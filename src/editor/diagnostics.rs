//! The front end's diagnostics, as the protocol carries them.

use std::cmp::Reverse;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity, DiagnosticTag, Location, NumberOrString};

use super::analysis::{FileTable, Version};
use super::positions::{Lines, bytes_of, uri_of};
use crate::diagnostic::{Code, Diagnostic, Source};

/// The data file that a diagnostic points into, if it does not point into the model.
pub fn data_file<'d>(version: &Version, diagnostic: &'d Diagnostic) -> Option<&'d Arc<Source>> {
    diagnostic.text().filter(|source| !Arc::ptr_eq(source, &version.source))
}

/// The tables that read a file. A workbook's sheet has a longer name than its file.
pub fn tables_of<'v>(version: &'v Version, file: &Source) -> impl Iterator<Item = FileTable<'v>> {
    version.file_tables().filter(|table| file.name.starts_with(&table.path.display().to_string()))
}

/// Where in the model a diagnostic is shown: one about a data file at that file's name, one about no place at the top.
pub fn place(version: &Version, diagnostic: &Diagnostic) -> Range<usize> {
    let own = match data_file(version, diagnostic) {
        Some(file) => {
            // Of several tables on one file, the one that the words speak of.
            let words = format!("{} {}", diagnostic.message(), diagnostic.help().unwrap_or_default());
            let mentions = |table: &FileTable| {
                let columns =
                    version.text()[table.file.end..table.call.span.end as usize].split('"').skip(1).step_by(2);
                let named = columns.chain([table.name]).filter(|name| words.contains(&format!("`{name}`"))).count();
                named + usize::from(words.contains(&format!("table {} =", table.name)))
            };
            tables_of(version, file).min_by_key(|table| Reverse(mentions(table))).map(|table| table.file)
        }
        None => diagnostic.span().map(|span| version.source.range(span)),
    };
    own.unwrap_or(0..version.text().find('\n').unwrap_or(version.text().len()))
}

pub fn published(version: &Version, diagnostic: &Diagnostic) -> lsp_types::Diagnostic {
    let mut message = diagnostic.message().to_string();
    let related =
        |location: Location, label: &String| DiagnosticRelatedInformation { location, message: label.clone() };
    let labels = diagnostic.labels().iter();
    let related: Vec<DiagnosticRelatedInformation> = match data_file(version, diagnostic) {
        Some(file) => {
            let (path, lines) = (Path::new(&file.name), Lines::of(&file.text));
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            message =
                diagnostic.position().map_or(message.clone(), |(line, _)| format!("{name}, line {line}: {message}"));
            let location = |span| Some(Location::new(uri_of(path)?, lines.range(&file.text, file.range(span))));
            labels.filter_map(|(span, label)| Some(related(location(*span)?, label))).collect()
        }
        None => labels.skip(1).map(|(span, label)| related(version.location(bytes_of(*span)), label)).collect(),
    };
    message.extend(diagnostic.help().map(|help| format!("\nhelp: {help}")));
    lsp_types::Diagnostic {
        range: version.range(place(version, diagnostic)),
        severity: Some(if diagnostic.is_error() { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING }),
        code: Some(NumberOrString::String(diagnostic.code().into())),
        source: Some("msd".into()),
        message,
        related_information: (!related.is_empty()).then_some(related),
        tags: (diagnostic.kind() == Code::Unused).then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..Default::default()
    }
}
