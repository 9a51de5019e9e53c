//! Files that would be misread: each gets a message whose own advice gives the right values.

use crate::support::{BERLIN_AUTUMN, BERLIN_SPRING, Case, counting, numbered};

const COLUMNS: &str = r#""time", "p", hours"#;

fn on(date: &str, hours: &[u32]) -> String {
    numbered("time,p", hours.iter().map(|hour| format!("{date} {hour:02}:00")))
}

#[test]
fn summer_time_with_no_zone_or_the_wrong_one_is_noticed() {
    let wanted = counting(1..=4);
    for (date, hours) in [
        ("2026-03-29", [0, 1, 3, 4]),
        ("2026-03-08", [0, 1, 3, 4]),
        ("2026-03-29", [0, 2, 3, 4]),
        ("2026-10-04", [0, 1, 3, 4]),
    ] {
        let case = Case::new(on(date, &hours), "", COLUMNS);
        assert_eq!(case.model().unwrap().initial_state()[3], 3.0, "it keeps the result that it had");
        case.mended("doubtful-data", "an hour is skipped").gives(&wanted);
    }
    Case::new(on("2026-10-25", &[1, 2, 2, 3]), "", COLUMNS).mended("ambiguous-data", "appears twice").gives(&wanted);
    let start = BERLIN_SPRING.replace("00:00", "01:00");
    Case::new(on("2026-03-29", &[0, 1, 2, 3]), &start, COLUMNS).mended("bad-data", "clocks go forward").gives(&wanted);
    let start = BERLIN_AUTUMN.replace("00:00", "02:00+02:00");
    Case::new(on("2026-10-25", &[0, 1, 2, 3]), &start, COLUMNS)
        .mended("doubtful-data", "no hour stands twice")
        .gives(&wanted);
    let forecast = format!("latitude,timezone\n50,GMT\n\n{}", on("2026-06-01", &[0, 1, 2, 3]));
    Case::new(forecast, r#"start "2026-06-01 02:00" in "Europe/Berlin""#, COLUMNS)
        .mended("doubtful-data", "in UTC")
        .gives(&wanted);
}

#[test]
fn a_skipped_hour_is_noticed_among_uneven_steps_and_dates_of_two_readings() {
    let quarters = ["01:30", "01:45", "03:00", "03:15"].map(|time| format!("03/08/2026 {time}"));
    let logged = ["01:28", "01:47", "01:59", "03:14", "03:31"].map(|time| format!("2026-03-29 {time}"));
    for file in [numbered("time,p", quarters), numbered("time,p", logged)] {
        let case = Case::new(file, "", COLUMNS).steps(0.25, 3);
        case.mended("doubtful-data", "an hour is skipped").gives(&counting(1..=3));
    }
    let autumn = numbered("time,p", ["00:00", "01:00", "01:00", "02:00"].map(|time| format!("11/01/2026 {time}")));
    Case::new(autumn, "", COLUMNS).mended("ambiguous-data", "America/New_York").gives(&counting(1..=4));
}

#[test]
fn a_header_that_names_another_region_is_noticed() {
    let file = on("2026-06-01", &[2, 3, 4, 5]).replace("time", "Delivery Start (CET)");
    for start in [r#""2026-06-01 01:00" in "Europe/London""#, r#""2026-06-01 03:00" in "Europe/Helsinki""#] {
        let case = Case::new(&file, &format!("start {start}"), "1, 2, hours");
        case.mended("doubtful-data", "the header says CET").gives(&counting(1..=4));
    }
}

#[test]
fn a_zone_in_a_note_or_in_another_column_is_noticed() {
    let start = r#"start "2026-06-01 02:00" in "Europe/Berlin""#;
    let beside = |name: &str, cell: &str| {
        on("2026-06-01", &[0, 1, 2, 3]).replace('\n', &format!(",{cell}\n")).replacen(cell, name, 1)
    };
    let files = [
        (beside("Zeitzone", "UTC"), "another column says UTC"),
        (beside("timezone", "Atlantic/Reykjavik"), "says Atlantic/Reykjavik"),
        (beside("local_time", "2026-06-01 02:00"), "another column has the local times"),
        (format!("timezone\nAsia/Tokyo,GMT+9\n\n{}", on("2026-06-01", &[9, 10, 11, 12])), "the notes say Asia/Tokyo"),
        (on("2026-05-31", &[20, 21, 22, 23]).replace("time", "time_ept"), "the header says EPT"),
    ];
    for (file, words) in files {
        Case::new(file, start, "1, 2, hours").mended("doubtful-data", words).gives(&counting(1..=4));
    }
    let in_spring = format!("Asia/Tokyo\n\n{}", on("2026-03-29", &[2, 8, 9, 10, 11]));
    let advice = Case::new(in_spring, BERLIN_SPRING, COLUMNS).says("bad-data", "go forward");
    assert!(advice.help().unwrap().contains("Asia/Tokyo"), "{advice}");
    let alike = format!("timezone\nEurope/Paris,GMT+2\n\n{}", on("2026-06-01", &[2, 3, 4, 5]));
    Case::new(alike, start, COLUMNS).gives(&counting(1..=4));
}

#[test]
fn an_option_says_which_mark_is_the_decimal_one() {
    let file = "time,p\n0,900\n1,\"1,125\"\n9,950";
    Case::new(file, "", COLUMNS).mended("ambiguous-data", "could be 1.125 or 1125").gives(&[900.0, 1125.0]);
    Case::new(file, "", &format!("{COLUMNS}, decimal = comma")).gives(&[900.0, 1.125]);
}

#[test]
fn rows_that_name_their_end_are_noticed() {
    let file = on("2026-06-01", &[1, 2, 3, 4]).replace("time", "Interval End");
    Case::new(file, r#"start "2026-06-01" in "UTC""#, "1, 2, hours")
        .mended("doubtful-data", "like its end")
        .gives(&counting(1..=4));
}

#[test]
fn several_series_are_noticed_and_bands_of_a_tariff_are_not() {
    let row = |label: &str, hour: u32, minute: u32| {
        format!("{label},2026-06-01 0{hour}:{minute:02},{}\n", hour + 1 + 9 * minute)
    };
    let blocks: String = [("a", 0), ("b", 7)]
        .iter()
        .flat_map(|&(label, minute)| (0..4).map(move |hour| row(label, hour, minute)))
        .collect();
    let turns = |minute: u32| (0..4).map(|hour| row("a", hour, 0) + &row("b", hour, minute)).collect::<String>();
    let numeric = Case::new(format!("k,time,p\n{}", blocks.replace('a', "1").replace('b', "2")), "", COLUMNS);
    numeric.mended("doubtful-data", r#"where = ["k", "1"]"#).gives(&counting(1..=4));
    Case::new(format!("time,p\n{}", blocks.replace("a,", "").replace("b,", "")), "", COLUMNS)
        .says("doubtful-data", "time starts again");
    for (rows, code) in [(blocks, "doubtful-data"), (turns(7), "doubtful-data"), (turns(0), "ambiguous-data")] {
        Case::new(format!("what,time,p\n{rows}"), "", COLUMNS)
            .mended(code, r#"where = ["what", "a"]"#)
            .gives(&counting(1..=4));
    }
    Case::new("band,time,p\nlow,00:00,1\nhigh,01:00,2\nlow,02:00,3\nhigh,03:00,4", "", COLUMNS).gives(&counting(1..=4));
}

#[test]
fn a_code_for_no_reading_is_noticed_and_a_low_price_is_not() {
    for code in ["-999", "-9999.0", "999.9", "-99.9", "-127", "65535", "9.96921e36"] {
        let case = Case::new(format!("time,p\n0,1\n1,{code}\n2,3\n3,4"), "", COLUMNS);
        case.mended("doubtful-data", "missing = ").gives(&[1.0, 1.0, 3.0, 4.0]);
    }
    Case::new("time,p\n0,-80\n1,-99\n2,999\n3,640", "", COLUMNS).gives(&[-80.0, -99.0, 999.0, 640.0]);
}

#[test]
fn tables_that_begin_at_different_moments_need_a_start() {
    let both = |start: &str, hours: &[u32]| {
        let start = format!("{start}\ntable q = hold(\"other\", {COLUMNS})\nfinal cost q(1)");
        Case::new(on("2026-06-01", &[0, 1, 2, 3, 4, 5]), &start, COLUMNS).beside("other", &on("2026-06-01", hours))
    };
    both("", &[0, 1, 2, 3]).gives(&counting(1..=4));
    let advice = both("", &[2, 3, 4, 5]).says("doubtful-data", "different moments");
    both(advice.help().unwrap().split('`').nth(1).unwrap(), &[2, 3, 4, 5]).gives(&counting(3..=6));
}

#[test]
fn two_digit_years_give_days_that_follow_each_other() {
    let days = |dates: [&str; 3]| Case::new(numbered("time,p", dates), "", COLUMNS).steps(16.0, 3);
    for dates in [
        ["12/31/99", "01/01/00", "01/02/00"],
        ["13/03/26", "14/03/26", "15/03/26"],
        ["99-12-31", "00-01-01", "00-01-02"],
    ] {
        days(dates).gives(&[1.0, 2.0, 2.0]);
    }
    let year_first = days(["26/03/01", "26/03/02", "26/03/03"]);
    assert_eq!(year_first.model().unwrap().initial_state(), [1.0, 2.0, 2.0]);
    year_first.mended("doubtful-data", "read as 2026-03-01").gives(&[1.0, 2.0, 2.0]);
    days(["01/02/26", "02/02/26", "03/02/26"]).mended("ambiguous-data", "day or the month").gives(&[1.0, 2.0, 2.0]);
}

#[test]
fn no_row_vanishes() {
    let cases = [
        ("time,p,note\n0,1\n1,2,\"peak\n2,3\n3,4", 3, "write the row as `1,2,peak`"),
        ("time,p,note\n0,1\n1,2,\"peak\n2,3,low\"\n3,4", 3, "swallows"),
        ("time,p,\"note\n0,1\n1,2,\"a\"\n2,3\n3,4", 1, "swallows"),
        ("time,\"p\n0,1\n1,2\n2,3\n3,4", 1, "swallows"),
        ("time,p\n0,1\n#N/A,\n2,3\n3,4", 3, "`#N/A`"),
        ("time,p\n0,1\n1,2\n2,3\n#N/A,", 5, "`#N/A`"),
        ("time,p\n#N/A,\n1,2\n2,3\n3,4", 2, "`#N/A`"),
        ("time,p\n0,1\n1,2\n2,3\n,4", 5, "time is empty"),
        ("time,p\n00:00,1\n01:00,2\n########,3", 4, "`########`"),
        ("time,p\n00:00,1\n01:00,2\nabout 02:00,3", 4, "`about 02:00`"),
        ("time,p\n0,1\nTotal,1\n2,3\n3,4", 3, "`Total`"),
        ("time,p\n0,1 kW\n1,2000 W\n2,3 kW", 3, "`1,NUMBER kW`"),
    ];
    for (file, line, words) in cases {
        assert_eq!(Case::new(file, "", COLUMNS).says("bad-data", words).position().unwrap().0, line, "{file}");
    }
}

#[test]
fn a_file_that_is_no_table_is_called_what_it_is() {
    let files = [
        (r#"{"data": [{"time": "2026-06-01T00:00", "p": 1}]}"#, "is JSON"),
        ("<html><body>Please log in</body></html>", "a web page"),
        ("Date,00:00,08:00,16:00\n2026-06-01,1,2,3", "a column for each time of day"),
    ];
    files.into_iter().for_each(|(file, words)| drop(Case::new(file, "", COLUMNS).says("unknown-column", words)));
}

#[test]
fn periods_that_stop_short_of_a_day_are_doubted() {
    let file = numbered("date,period,p", (1..=40).map(|period| format!("2026-06-01,{period}")));
    Case::new(file, "", "[1, 2], 3, hours, stamps = end").says("doubtful-data", "read as 30 min each");
}

#[test]
fn a_refusal_shows_the_line_that_reads_the_file() {
    let plain = on("2026-06-01", &[0, 1, 2, 3]);
    let cases = [
        (plain.clone(), r#""time", "p""#, "missing-time-unit"),
        (plain.clone(), r#""Zeit", "price", hours"#, "unknown-column"),
        (plain.clone(), "1, 5, hours", "unknown-column"),
        (plain.replace("time,p\n", ""), COLUMNS, "unknown-column"),
        (plain.replace("time,p", "time,p,p"), COLUMNS, "ambiguous-data"),
        (plain.replace(' ', ",").replace("time", "time,clock"), COLUMNS, "ambiguous-data"),
        (plain.replace(['-', ' ', ':'], ""), COLUMNS, "ambiguous-data"),
        (numbered("time,p", (0..4).map(|hour| (1_780_000_000 + 3600 * hour).to_string())), COLUMNS, "ambiguous-data"),
        (plain.clone() + "2026-06-01 04:00,offline", COLUMNS, "bad-data"),
        (plain.replace('\n', ",DK1\n"), r#"1, 2, hours, where = [3, "DK"]"#, "bad-data"),
        (plain.clone(), r#"1, 2, hours, sheet = "Prices""#, "bad-table"),
        (plain.clone(), "1, 2, hours, gaps = drop", "bad-table"),
        (numbered("time,p", ["0", "1", "2", "3"]), r#"1, 2, hours, zone = "UTC""#, "bad-table"),
    ];
    for (file, arguments, code) in cases {
        Case::new(file, "", arguments).mended(code, "").gives(&counting(1..=4));
    }
}
