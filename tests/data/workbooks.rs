//! `.xlsx`, `.ods` and `.xls` workbooks.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::support::Case;

/// Made with xlwt. Its sheet `Prices` has the rows of [`prices`].
pub const XLS: &[u8] = include_bytes!("prices.xls");
const COLUMNS: &str = r#""Time", "Price", hours"#;
const START: &str = r#"start "2026-05-04 00:00" in "Europe/Paris""#;
const PRICES: [f64; 4] = [1.125, 2.125, 3.125, 4.125];

pub type Parts = Vec<(String, Vec<u8>)>;

pub fn packed(parts: &Parts) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        archive.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn words(row: usize, cells: &[&str]) -> String {
    let cell =
        |(text, column): (&&str, char)| format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{text}</t></is></c>"#);
    format!(r#"<row r="{row}">{}</row>"#, cells.iter().zip('B'..).map(cell).collect::<String>())
}

/// A title, a header and four hours, which were filled down and so are a little off.
pub fn prices() -> String {
    let row = |(price, hour): (&f64, u32)| {
        let (row, day) = (hour + 4, 46146.0 + f64::from(hour) * 0.041_666_66);
        format!(r#"<row r="{row}"><c r="B{row}" s="1"><v>{day}</v></c><c r="C{row}"><v>{price}</v></c></row>"#)
    };
    words(1, &["Tariff; 2026, May"])
        + &words(3, &["Time", "Price"])
        + &PRICES.iter().zip(0..).map(row).collect::<String>()
}

/// Each sheet is a name and its rows.
pub fn xlsx(sheets: &[(&str, String)]) -> Parts {
    const SCHEMA: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut listed, mut links, mut parts) = (String::new(), String::new(), Vec::new());
    for (number, (name, rows)) in sheets.iter().enumerate() {
        listed += &format!(r#"<sheet name="{name}" sheetId="{}" r:id="r{number}"/>"#, number + 1);
        links +=
            &format!(r#"<Relationship Id="r{number}" Type="{SCHEMA}/worksheet" Target="worksheets/{number}.xml"/>"#);
        parts.push((
            format!("xl/worksheets/{number}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    let book = format!(r#"<Relationship Id="r" Type="{SCHEMA}/officeDocument" Target="xl/workbook.xml"/>"#);
    let fixed = [
        ("_rels/.rels", format!("<Relationships>{book}</Relationships>")),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{SCHEMA}"><sheets>{listed}</sheets></workbook>"#)),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#.into(),
        ),
    ];
    fixed
        .into_iter()
        .map(|(name, text)| (name.into(), text))
        .chain(parts)
        .map(|(name, text)| (name, text.into()))
        .collect()
}

/// Dates, clock times and prices in three columns, and then `more`.
pub fn ods(more: &str) -> Parts {
    let cell = |kind: &str, value: String| format!(r#"<table:table-cell office:value-type="{kind}" office:{value}/>"#);
    let row = |(price, hour): (&f64, u32)| {
        let cells = [
            cell("date", r#"date-value="2026-05-04""#.into()),
            cell("time", format!(r#"time-value="PT0{hour}H00M00S""#)),
            cell("float", format!(r#"value="{price}""#)),
        ];
        format!("<table:table-row>{}</table:table-row>", cells.concat())
    };
    let rows: String = PRICES.iter().zip(0..).map(row).collect();
    let parts = [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet".into()),
        ("META-INF/manifest.xml", "<manifest:manifest/>".into()),
        (
            "content.xml",
            format!(
                r#"<office:document-content><table:table table:name="Prices">{rows}{more}</table:table></office:document-content>"#
            ),
        ),
    ];
    parts.into_iter().map(|(name, text): (&str, String)| (name.into(), text.into())).collect()
}

#[test]
fn each_kind_of_workbook_gives_the_same_table() {
    let book = packed(&xlsx(&[("About", words(1, &["Time", "of the download"])), ("Prices", prices())]));
    for bytes in [&book[..], XLS] {
        Case::new(bytes, START, COLUMNS).gives(&PRICES);
        Case::new(bytes, START, &format!("{COLUMNS}, sheet = \"Price\""))
            .mended("bad-table", "no sheet")
            .gives(&PRICES);
    }
    Case::new(packed(&ods("")), START, "[1, 2], 3, hours").gives(&PRICES);
}

#[test]
fn a_mistake_names_its_sheet_and_its_row() {
    let twins = packed(&xlsx(&[("May", prices()), ("June", prices())]));
    Case::new(twins, START, COLUMNS).mended("ambiguous-data", "`May` and `June`").gives(&PRICES);
    let broken = prices().replace(r#""C5"><v>2.125"#, r#""C5" t="e"><v>#N/A"#);
    let mistake = Case::new(packed(&xlsx(&[("May", broken)])), START, COLUMNS).says("bad-data", "`#N/A`");
    assert!(mistake.file().unwrap().ends_with("data (May)") && mistake.position().unwrap().0 == 5, "{mistake}");
    Case::new(&XLS[..2000], START, COLUMNS).says("file", "as a workbook");
}

#[test]
fn a_stray_cell_far_away_costs_nothing() {
    let rows = prices() + r#"<row r="1048576"><c r="XFD1048576" t="inlineStr"><is><t>end</t></is></c></row>"#;
    Case::new(packed(&xlsx(&[("Prices", rows)])), START, COLUMNS).gives(&PRICES);
}

#[test]
fn a_workbook_that_unpacks_past_the_limit_is_refused_whatever_it_states() {
    let mut parts = xlsx(&[("Prices", prices())]);
    parts.push(("xl/sharedStrings.xml".into(), vec![b' '; 257 << 20]));
    let mut bytes = packed(&parts);
    Case::new(&bytes, START, COLUMNS).says("too-large", "unpacks to more than 256 MiB");
    let size = (257u32 << 20).to_le_bytes();
    while let Some(at) = bytes.windows(4).position(|window| window == size) {
        bytes[at..at + 4].copy_from_slice(&1000u32.to_le_bytes());
    }
    assert!(matches!(
        Case::new(&bytes, START, COLUMNS).model().unwrap_err().diagnostics()[0].code(),
        "too-large" | "file"
    ));
}

#[test]
fn cells_that_repeat_past_the_limit_are_refused() {
    let cell = r#"<table:table-cell table:number-columns-repeated="90" office:value-type="string"><text:p>many</text:p></table:table-cell>"#;
    let row = format!(r#"<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>"#);
    Case::new(packed(&ods(&row)), START, "[1, 2], 3, hours").says("too-large", "unpacks");
}
