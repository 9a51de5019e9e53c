//! CSV tables as spreadsheets and exports save them.

use modesched::{Error, Model};

use crate::support::{Encoding, Folder, assert_close, diagnostics_of};

/// A model whose initial state is the table at these times.
fn read(bytes: impl AsRef<[u8]>, unit: &str, times: &[f64]) -> Result<Model, Error> {
    let folder = Folder::new();
    folder.write("data.csv", bytes);
    let text = format!(
        "table p = linear(\"data.csv\", \"time\", \"coût\"{unit}); state x = p({times:?})
         switch u in {{0, 1}}; x' = u; cost x[1]; horizon 1"
    );
    Model::from_file(folder.write("model.msd", text))
}

/// Each has 1.5 at time 0, -2 at 0.5, and 1200.25 at 6.
const FORMS: &[&str] = &[
    "time,coût\n0,1.5\n0.5,-2\n6,1200.25\n",
    "time;coût\r\n0;1,5\r\n0,5;-2\r\n6;1200,25",
    "time\tcoût\r0\t1,5\r0,5\t-2\r6\t1.200,25\r",
    "\"time\",\"coût\"\n\"0\",\"1,5\"\n\"0,5\",\"-2\"\n\"6\",\"1200,25\"",
    "time, coût\n0, +1.5\n.5, \"-2\"\n6,\"1,200.25\"",
    "Tarif d'été, 2026\n\nsource: régie\ntime,coût\n0,1.5\n0.5,-2\n6,1.20025e3",
    "sep=;\ntime;coût;;\n;;;\n0;1.5;;\n\n0.5;-2;;\n6;1200.25;;\n;;;\n\n",
    " TIME , Coût \n0,1.5\n0.5,-2\n6,1200.25",
    "site,coût,note,time\nA,1.5,\"one, two\",0\nA,-2,,0.5\nB,1200.25,\"a \"\"b\"\"\nc\",6",
    "time,coût\n6,1200.25\n0,1.5\n0.5,-2",
    "# exported\n# time,coût\n0,1.5\n0.5,-2\n6,1200.25\n# end",
];

#[test]
fn every_form_gives_the_same_table() {
    for form in FORMS {
        for encoding in Encoding::ALL {
            let model = read(encoding.encode(form), "", &[0.0, 0.25, 0.5, 6.0])
                .unwrap_or_else(|error| panic!("{form}\n{error}"));
            assert_close(form, model.initial_state(), &[1.5, -0.25, -2.0, 1200.25], 1e-14);
        }
    }
}

/// The cells of a time column, and the hours that they stand for.
const CLOCKS: &[(&[&str], &[f64])] = &[
    (&["00:00", "6:30", "24:00"], &[0.0, 6.5, 24.0]),
    (&["06:00:00", "06:00:36", "25:00:00"], &[0.0, 0.01, 19.0]),
    (&["12:00 AM", "11:30 am", "12:00 PM", "1:00 PM"], &[0.0, 11.5, 12.0, 13.0]),
    (&["2026-02-28", "2026-03-01", "2027-02-28"], &[0.0, 24.0, 8760.0]),
    (&["2028-02-28 23:00", "2028-02-28 24:00", "2028-03-01 00:00"], &[0.0, 1.0, 25.0]),
    (&["2026-03-29T01:00+01:00", "2026-03-29T03:00+02:00", "2026-03-29T02:00:00.000Z"], &[0.0, 1.0, 2.0]),
    (&["2026-10-25 02:00+0200", "2026-10-25 02:00+0100", "2026-10-24 21:30-05:00"], &[0.0, 1.0, 2.5]),
    (&["31.12.2026 23:00", "01.01.2027 01:00"], &[0.0, 2.0]),
    (&["12/03/2026 22:00", "13/03/2026 02:00"], &[0.0, 4.0]),
    (&["3/12/2026 10:00 PM", "3/13/2026 2:00 AM"], &[0.0, 4.0]),
    (&["01/02/2026 00:00", "01/02/2026 08:00"], &[0.0, 8.0]),
    (&["31 Jan 2026", "Feb 2, 2026"], &[0.0, 48.0]),
];

#[test]
fn clock_times_and_dates_count_from_the_first_row() {
    for (cells, hours) in CLOCKS {
        // Each row's value is its hour, so the table is a straight line only if every time is read right.
        let rows: String = cells.iter().zip(*hours).map(|(cell, hour)| format!("{cell};{hour}\n")).collect();
        for (unit, scale) in [("hours", 1.0), ("minutes", 60.0), ("seconds", 3600.0), ("days", 1.0 / 24.0)] {
            let middles: Vec<f64> = hours.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
            let times: Vec<f64> = middles.iter().map(|hour| hour * scale).collect();
            let model = read(format!("time;coût\n{rows}"), &format!(", {unit}"), &times);
            assert_close(&rows, model.unwrap_or_else(|error| panic!("{error}")).initial_state(), &middles, 1e-12);
        }
    }
}

/// A file, the code that it gives, the file's line at fault, and words of the message or the help.
const DAMAGED: &[(&str, &str, usize, &str)] = &[
    ("time,coût\n0,1\n1,\n", "bad-data", 3, "is empty"),
    ("title\r\n\r\ntime,coût\r\n0,1\r\n\r\n1,n/a\r\n", "bad-data", 6, "`n/a` is not a number"),
    ("time,coût\n0,1\n1,NaN", "bad-data", 3, "`NaN`"),
    ("time,coût\n0,1\n1,1e999", "bad-data", 3, "`1e999`"),
    ("time,coût\n0,1\n1", "bad-data", 3, "is empty"),
    ("time,coût\n0,1\nTotal,1\n2,3", "bad-data", 3, "`Total`"),
    ("time,coût\n0,\"1\n1,2\n2,3", "bad-data", 2, "quote"),
    ("time,coût\n", "bad-data", 1, "no rows"),
    ("time,coût\n00:00,1\n00:61,2", "bad-data", 3, "`00:61`"),
    ("time,coût\n2026-02-28,1\n2026-02-30,2", "bad-data", 3, "`2026-02-30`"),
    ("time,coût\n2026-03-01 00:00Z,1\n2026-03-01 01:00,2", "bad-data", 3, "same form"),
    ("time,coût\n0,1\n1,2\n1.0,3", "ambiguous-data", 4, "appears twice"),
    ("time,coût\n2026-10-25 02:00,1\n2026-10-25 02:00,2", "ambiguous-data", 3, "UTC offset"),
    ("time,coût\n0,2\n1,\"1,234\"", "ambiguous-data", 3, "could be 1.234 or 1234"),
    ("time;coût\n0;2\n1;1.234", "ambiguous-data", 3, "could be 1.234 or 1234"),
    ("time,coût\n0,1.234.567\n1,1.234", "ambiguous-data", 3, "could be 1.234 or 1234"),
    ("time,coût\n0,2\n1,1,234", "ambiguous-data", 3, "has 3 cells"),
    ("time,coût,note\n0,2,\n1,1,234,", "ambiguous-data", 3, "has 4 cells"),
    ("time,coût\n01/02/2026,1\n02/02/2026,2", "ambiguous-data", 3, "day or the month first"),
    ("time,coût\n22:00,1\n23:00,2\n00:00,3", "ambiguous-data", 4, "next day"),
    ("time,coût\n46082.25,1\n46082.5,2", "ambiguous-data", 2, "a date stored as a number"),
    ("time,coût\n0,1\n0630,2", "ambiguous-data", 3, "a number or a clock time"),
    ("time,coût,coût\n0,1,2", "ambiguous-data", 1, "two columns"),
    ("time,cout\n0,1", "unknown-column", 1, "did you mean `cout`?"),
    ("0,1\n1,2", "unknown-column", 1, "no column `time`"),
];

#[test]
fn a_damaged_or_ambiguous_file_shows_its_line_and_the_cause() {
    for (file, code, line, words) in DAMAGED {
        let found = diagnostics_of(read(file, ", hours", &[0.0]));
        let [mistake] = &found[..] else { panic!("{file}\n{found:?}") };
        let is_in_place = mistake.file().unwrap().ends_with("data.csv") && mistake.position().unwrap().0 == *line;
        assert!(mistake.code() == *code && is_in_place && mistake.to_string().contains(words), "{file}\n{mistake}");
    }
}

#[test]
fn a_short_table_names_its_time_0_and_each_advice_mends_it() {
    let warnings = |rows: &str, argument: &str| {
        let folder = Folder::new();
        folder.write("day.csv", format!("time,price\n{rows}"));
        let text = format!(
            "table p = hold(\"day.csv\", \"time\", \"price\", hours)
             state x = 0; switch u in {{0, 1}}; x' = u; cost p({argument}) * x; horizon 48"
        );
        diagnostics_of(Model::from_file(folder.write("model.msd", text)))
    };
    let rows = "06:00,1\n11:00,2\n17:00,3\n23:00,1\n";
    let plain = &warnings(rows, "t")[0];
    assert!(plain.message().contains("time 0 is its first row, `06:00`"), "{plain}");
    let repeated = &warnings(rows, "mod(t, 24)")[0];
    let help = repeated.help().unwrap();
    assert!(help.contains("`00:00`") && help.contains("at 24 (`30:00`") && !help.contains("mod("), "{help}");
    assert!(warnings(&format!("00:00,1\n{rows}"), "mod(t, 24)").is_empty());
    assert!(warnings(&format!("{rows}30:00,1"), "mod(t, 24)").is_empty());
}
