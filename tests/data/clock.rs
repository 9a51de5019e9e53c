//! `start`, zones and both changes of summer time.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::support::{BERLIN_AUTUMN, BERLIN_SPRING, Case, counting, numbered};

const ZONES: [&str; 7] = [
    "Europe/Berlin",
    "Europe/Dublin",
    "America/St_Johns",
    "America/Santiago",
    "Australia/Lord_Howe",
    "Africa/Cairo",
    "Pacific/Chatham",
];

#[test]
fn local_times_run_through_both_changes_in_any_zone_step_and_order() {
    for name in ZONES {
        let zone = TimeZone::get(name).unwrap();
        for change in zone.following("2026-01-01T00:00Z".parse::<Timestamp>().unwrap()).take(2) {
            for (minutes, stamps, late) in [(15, "start", 0), (30, "start", 0), (15, "end", 1)] {
                let at = |row: i64| change.timestamp() + SignedDuration::from_mins(minutes * row - 120);
                let row = |row: i64| format!("{},{}\n", zone.to_datetime(at(row + late)), row + 1);
                let start = format!("start \"{}\" in \"{name}\"", at(0));
                for rows in [(0..16).map(row).collect::<String>(), (0..16).rev().map(row).collect()] {
                    let case = Case::new(rows, &start, &format!("1, 2, hours, stamps = {stamps}"));
                    case.steps(minutes as f64 / 60.0, 0).gives(&counting(1..=16));
                }
            }
        }
    }
}

#[test]
fn an_hour_that_comes_twice_may_be_sorted_by_its_local_time() {
    let file = "2026-10-25 01:30,1\n2026-10-25 02:00,2\n2026-10-25 02:00,4\n2026-10-25 02:30,3\n2026-10-25 02:30,5\n2026-10-25 03:00,6";
    Case::new(file, r#"start "2026-10-25 01:30" in "Europe/Berlin""#, "1, 2, hours")
        .steps(0.5, 0)
        .gives(&counting(1..=6));
}

#[test]
fn a_file_takes_the_zone_of_its_option_its_offsets_its_header_or_start() {
    let file =
        |header: &str, offset: &str| numbered(header, (0..9).map(|hour| format!("2026-06-01 0{hour}:00{offset}")));
    let start = r#"start "2026-06-01 04:00" in "Europe/Berlin""#;
    let cases = [
        ("time,p", "", "", 5),
        ("time_utc,p", "", "", 3),
        ("\"Date Time, GMT+01:00\",p", "", "", 4),
        ("time_utc,p", "+03:00", "", 6),
        ("time_utc,p", "", r#", zone = "Europe/London""#, 4),
        ("time,p", " BST", "", 4),
        ("time,p", " Europe/London", "", 4),
        ("time (Europe/Athens),p", "", "", 6),
    ];
    for (header, offset, option, first) in cases {
        Case::new(file(header, offset), start, &format!("1, 2, hours{option}")).gives(&counting(first..=first + 3));
    }
    let overruled = Case::new(file("time,p", "Z"), start, r#"1, 2, hours, zone = "Europe/Berlin""#);
    overruled.mended("doubtful-data", "overrules").gives(&counting(3..=6));
}

#[test]
fn a_start_that_is_no_single_moment_is_refused() {
    let cases = [
        (r#""2026-10-25 02:30" in "Europe/Berlin""#, "`2026-10-25 02:30+02:00` for the first"),
        (r#""2026-03-29 02:30" in "Europe/Berlin""#, "`2026-03-29 03:00+02:00`"),
        (r#""2026-03-29 00:00""#, "has no zone"),
        (r#""now""#, "has no zone"),
        (r#""03/04/2026" in "UTC""#, "more than one date"),
        (r#""06:00" in "UTC""#, "is not a moment"),
        (r#""2026-03-29" in "Berlin""#, "Europe/Berlin"),
    ];
    for (start, words) in cases {
        Case::new("0,1", &format!("start {start}"), "1, 2").says("bad-start", words);
    }
}

#[test]
fn data_that_miss_the_horizon_are_reported_in_dates() {
    let hours = |from: u32, to: u32| numbered("time,p", (from..to).map(|hour| format!("2026-03-29 0{hour}:00Z")));
    let words = "covers 2026-03-29 01:00 to 2026-03-29 06:00, but is read from 2026-03-29 00:00 to 2026-03-29 05:00";
    Case::new(hours(0, 4), BERLIN_SPRING, "1, 2, hours").says("short-table", words);
    Case::new(hours(0, 4), BERLIN_AUTUMN, "1, 2, hours").says("short-table", "to 2026-10-25 03:00");
    Case::new(hours(0, 3), "", "1, 2, hours")
        .says("short-table", "stops at 2026-03-29 02:00, but is read up to 2026-03-29 04:00");
    let holed = Case::new(hours(0, 9).replace("2026-03-29 02:00Z,3\n", ""), "", "1, 2, hours");
    holed.mended("short-table", "no rows between 2026-03-29 02:00 and 2026-03-29 03:00").gives(&[1.0, 2.0, 2.0, 4.0]);
}

#[test]
fn a_row_with_no_reading_matters_only_where_it_is_read() {
    let case = Case::new("0,1\n1,2\n2,n/a\n3,4\n4,5", "", "1, 2");
    case.gives(&[1.0, 2.0]);
    case.mended("bad-data", "needs a reading at 2").gives(&[1.0, 2.0, 2.0, 4.0]);
    case.clone().linear().gives(&[1.5]);
    case.linear().steps(1.0, 2).mended("bad-data", "needs a reading at 2").gives(&[1.5, 2.5, 3.5]);
}
