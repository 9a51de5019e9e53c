//! Reads a table `p` from a file, in a model that runs for some hours.

use modesched::{Diagnostic, Error, Model};

pub const BERLIN_SPRING: &str = r#"start "2026-03-29 00:00" in "Europe/Berlin""#;
pub const BERLIN_AUTUMN: &str = r#"start "2026-10-25 00:00" in "Europe/Berlin""#;

#[derive(Clone)]
pub struct Case {
    files: Vec<(&'static str, Vec<u8>)>,
    start: String,
    table: String,
    /// The length of one step in hours, and how many the horizon has.
    steps: (f64, usize),
}

impl Case {
    /// `arguments` are those of `hold` after the file, which is called `data`.
    pub fn new(file: impl AsRef<[u8]>, start: &str, arguments: &str) -> Self {
        let table = format!("table p = hold(\"data\", {arguments})");
        Self { files: vec![("data", file.as_ref().into())], start: start.into(), table, steps: (1.0, 4) }
    }

    pub fn linear(self) -> Self {
        Self { table: self.table.replacen("hold", "linear", 1), ..self }
    }

    pub fn steps(self, length: f64, count: usize) -> Self {
        Self { steps: (length, count), ..self }
    }

    pub fn beside(mut self, name: &'static str, file: &str) -> Self {
        self.files.push((name, file.into()));
        self
    }

    /// Its initial state is `p` in the middle of each step.
    pub fn model(&self) -> Result<Model, Error> {
        let folder = tempfile::tempdir().unwrap();
        let (length, count) = self.steps;
        let text = format!(
            "{}\n{}\nstate x[i in 1..{count}] = p((i - 0.5) * {length})\nswitch u in {{0, 1}}\nx' = u * x\ncost p(t) * x[1]\nhorizon {count} * {length}",
            self.start, self.table
        );
        self.files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
        std::fs::write(folder.path().join("model.msd"), text).unwrap();
        Model::from_file(folder.path().join("model.msd"))
    }

    fn describe(&self) -> String {
        format!("{}\n{}\n{:.900}", self.start, self.table, String::from_utf8_lossy(&self.files[0].1))
    }

    /// With no warning.
    #[track_caller]
    pub fn gives(&self, values: &[f64]) {
        let model = self.clone().steps(self.steps.0, values.len()).model();
        let model = model.unwrap_or_else(|error| panic!("{}\n{error}", self.describe()));
        assert!(model.warnings().is_empty(), "{}\n{}", self.describe(), model.warnings()[0]);
        let agrees = model.initial_state().iter().zip(values).all(|(found, value)| (found - value).abs() < 1e-9);
        assert!(agrees, "{}\nfound {:?}, wanted {values:?}", self.describe(), model.initial_state());
    }

    /// The first diagnostic that has these words must have this code.
    #[track_caller]
    pub fn says(&self, code: &str, words: &str) -> Diagnostic {
        let found = self.model().map_or_else(|error| error.diagnostics().to_vec(), |model| model.warnings().to_vec());
        let fitting = found.iter().find(|found| found.to_string().contains(words)).filter(|found| found.code() == code);
        let all: Vec<String> = found.iter().map(Diagnostic::to_string).collect();
        fitting.unwrap_or_else(|| panic!("{}\nno {code} with `{words}` in {all:#?}", self.describe())).clone()
    }

    /// The same case with the first `table` line that such a diagnostic advises.
    #[track_caller]
    pub fn mended(&self, code: &str, words: &str) -> Self {
        let diagnostic = self.says(code, words);
        let line = diagnostic.help().unwrap().split('`').find(|part| part.starts_with("table p"));
        Self { table: line.unwrap_or_else(|| panic!("no line in: {diagnostic}")).into(), ..self.clone() }
    }
}

/// A header, and a row for each time whose value counts from 1.
pub fn numbered(header: &str, times: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let rows = times.into_iter().zip(1..).map(|(time, value)| format!("{},{value}\n", time.as_ref()));
    format!("{header}\n{}", rows.collect::<String>())
}

pub fn counting(values: std::ops::RangeInclusive<u32>) -> Vec<f64> {
    values.map(f64::from).collect()
}
