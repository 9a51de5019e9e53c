//! Typical years, EnergyPlus weather, and a day of clock times.

use crate::support::{BERLIN_AUTUMN, BERLIN_SPRING, Case};

/// Each hour of a common year, as month, day, and hour from 1.
fn hours() -> impl Iterator<Item = (usize, u32, u32)> {
    let days = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31].into_iter().zip(1..);
    days.flat_map(|(days, month)| (1..=days).flat_map(move |day| (1..=24).map(move |hour| (month, day, hour))))
}

/// The temperature is the month and the day, as in 12.31, and the sun is the hour.
fn weather() -> String {
    let row = |(month, day, hour)| {
        let year = 1990 + month;
        format!("{year},{month},{day},{hour},60,A7,{month}.{day:02},0,50,1e5,0,0,0,{hour},0,0,0,0,0,0,0,999\n")
    };
    let head =
        "LOCATION,\"Town, North\",-,X,Y,1,40.0,-75.0,-5.0,10\nDESIGN CONDITIONS,0\nGROUND TEMPERATURES,1,.5,,,,3,4\n";
    format!("{head}DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n{}", hours().map(row).collect::<String>())
}

#[test]
fn weather_wraps_into_the_next_year_and_fills_a_leap_day() {
    let case = |start: &str, column: &str| {
        Case::new(
            weather(),
            &format!("start \"{start}\" in \"America/New_York\""),
            &format!("\"time\", \"{column}\", hours"),
        )
    };
    case("2026-12-31 23:00", "dry_bulb").gives(&[12.31, 12.31, 1.01]);
    case("2028-02-28 00:00", "dry_bulb").steps(24.0, 0).gives(&[2.28, 2.28, 3.01]);
    // The row of hour 12 sums the sun from 11:00 to 12:00 standard time, which is an hour later in summer.
    case("2026-07-01 12:00", "global_horizontal").gives(&[12.0, 13.0]);
    case("2026-07-01 12:00", "wind_speed").says("bad-data", "no row has a reading");
    case("2026-07-01 12:00", "drybulb").mended("unknown-column", "dry_bulb").gives(&[7.01]);
}

#[test]
fn a_typical_year_may_mix_years_or_have_none() {
    let start = r#"start "2027-01-31 22:00" in "Etc/GMT+5""#;
    let dated: String = hours()
        .map(|(month, day, hour)| format!("{month:02}/{day:02}/{},{hour:02}:00,{hour}\n", 1999 - month))
        .collect();
    let dated = format!("Date (MM/DD/YYYY),Time (HH:MM),p\n{dated}");
    Case::new(&dated, start, "[1, 2], 3, hours, stamps = end, year = typical").gives(&[23.0, 24.0, 1.0]);
    Case::new(&dated, "", "[1, 2], 3, hours, stamps = end, year = typical").gives(&[1.0, 2.0, 3.0]);
    let bare: String = hours().map(|(month, day, hour)| format!("{month},{day},{},{hour}\n", hour - 1)).collect();
    let case = Case::new(format!("Month,Day,Hour,p\n{bare}"), start, r#"["Month", "Day", "Hour"], "p", hours"#);
    case.mended("ambiguous-data", "has no year").gives(&[23.0, 24.0, 1.0]);
}

#[test]
fn with_start_clock_times_follow_the_local_clock_every_day() {
    let tariff = |start: &str| Case::new("time,p\n00:00,1\n03:00,2\n22:00,3", start, "1, 2, hours");
    tariff(r#"start "2026-06-01 21:00" in "Europe/Berlin""#).gives(&[2.0, 3.0, 3.0, 1.0]);
    tariff(BERLIN_SPRING).gives(&[1.0, 1.0, 2.0]);
    tariff(BERLIN_AUTUMN).gives(&[1.0, 1.0, 1.0, 1.0, 2.0]);
}
