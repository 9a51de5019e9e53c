//! A model as bytes, for a process that has none of its files.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::api::{Case, Model, Table};
use crate::diagnostic::{Code, Diagnostic, Error, Source};
use crate::input::{Data, GivenTimes};
use crate::system::order::Arrange;

/// Raised whenever older bytes would no longer be read rightly.
const FORMAT: u32 = 1;
const KINDS: [GivenTimes; 3] = [GivenTimes::Plain, GivenTimes::Instants, GivenTimes::Local];

/// One line of JSON, which the files' bytes follow.
#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    name: String,
    text: String,
    /// Each file's name and length.
    files: Vec<(String, usize)>,
}

#[derive(Serialize, Deserialize)]
struct Changed {
    case: Case,
    start: Option<String>,
    tables: Vec<Rows>,
}

/// The numbers are bits, since JSON has no NaN for a missing reading.
#[derive(Serialize, Deserialize)]
struct Rows {
    name: String,
    kind: usize,
    times: Vec<u64>,
    values: Vec<u64>,
}

/// The model's text with its files, and apart from these all that has been changed since they were read.
pub fn pack(model: &Model) -> (Vec<u8>, String) {
    let (source, mut files) = (model.checked().sources.model(), model.data.files());
    files.arrange();
    let lengths = files.iter().map(|(name, bytes)| (name.clone(), bytes.len())).collect();
    let header = Header { format: FORMAT, name: source.name.clone(), text: source.text.clone(), files: lengths };
    let mut sources = (json_of(&header) + "\n").into_bytes();
    files.iter().for_each(|(_, bytes)| sources.extend_from_slice(bytes));

    let bits = |numbers: &[f64]| numbers.iter().map(|number| number.to_bits()).collect();
    let rows = |(name, Table(given)): &(String, Table)| Rows {
        name: name.clone(),
        kind: KINDS.iter().position(|kind| *kind == given.kind).unwrap_or(0),
        times: bits(&given.times),
        values: bits(&given.values),
    };
    let (start, tables) = (model.data.start().map(String::from), model.case.tables.iter().map(rows).collect());
    (sources, json_of(&Changed { case: (*model.case).clone(), start, tables }))
}

/// The model that was packed. It shares the machine code of `like`.
pub fn unpack(sources: &[u8], changed: &str, like: Option<&Model>) -> Result<Model, Error> {
    let (source, data, case) = parts(sources, changed).ok_or_else(|| {
        Diagnostic::new(Code::File, "this pickled model cannot be read")
            .advise("install the same version of modesched where it is made and where it is used")
    })?;
    Model::read(source, data, case, like.map_or_else(Arc::default, |like| like.compiled.cache.clone()))
}

fn parts(sources: &[u8], changed: &str) -> Option<(Arc<Source>, Data, Case)> {
    let (line, mut rest) = sources.split_at(sources.iter().position(|&byte| byte == b'\n')? + 1);
    let header = serde_json::from_slice(line).ok().filter(|header: &Header| header.format == FORMAT)?;
    let file = |(name, length)| Some((name, rest.split_off(..length)?.into()));
    let mut data = Data::from_files(header.files.into_iter().map(file).collect::<Option<_>>()?);

    let Changed { mut case, start, tables } = serde_json::from_str(changed).ok()?;
    data = start.iter().fold(data, |data, moment| data.with_start(moment));
    for Rows { name, kind, times, values } in tables {
        let numbers = |bits: Vec<u64>| bits.into_iter().map(f64::from_bits).collect();
        let table = Table::of(*KINDS.get(kind)?, numbers(times), numbers(values));
        data = data.with_table(&name, (*table.0).clone());
        case.tables.push((name, table));
    }
    Some((Source::new(header.name, header.text), data, case))
}

fn json_of(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is text")
}
