//! With `start`, results are in local time, and schedules may be.

use serde_json::json;

use crate::support::{Folder, assert_close, csv_rows, number, svg_texts};

/// Six hours through the night on which Berlin's clocks go back. The second 02:00 is the cheap hour.
fn autumn() -> Folder {
    let folder = Folder::with_model(
        "start \"2026-10-25 00:00\" in \"Europe/Berlin\"\ntable price = hold(\"prices.csv\", \"time\", \"price\", hours)\n\
         state x = 0\nswitch pump in {0, 1}\nx' = pump\nfinal require x >= 1\ncost price(t) * pump\nhorizon 6\n",
    );
    let rows = [(0, 9), (1, 8), (2, 7), (2, 2), (3, 6), (4, 5), (5, 1)];
    let rows = rows.map(|(hour, price)| format!("2026-10-25 0{hour}:00,{price} ct\n"));
    folder.write("prices.csv", format!("time,price\n{}", rows.concat()));
    folder
}

const PLAN: &str = "start,pump\n0,0\n3,1\n4,0";

#[test]
fn check_shows_what_each_table_read() {
    let folder = autumn();
    folder
        .msd("check model.msd")
        .exits(0)
        .prints("horizon: 2026-10-25 00:00 to 2026-10-25 05:00 in Europe/Berlin, 6 hours")
        .prints("table price: 7 rows from 2026-10-25 00:00 to 2026-10-25 05:00, step 1 h, values 1 to 9 ct");
    let table = &folder.msd("check model.msd --json").exits(0).json()["tables"][0];
    assert_eq!(
        ["rows", "from", "to", "step", "least", "greatest"].map(|field| number(&table[field])),
        [7.0, 0.0, 6.0, 1.0, 1.0, 9.0]
    );
}

#[test]
fn the_cheap_hour_is_found_where_the_clocks_show_it_twice() {
    let result = autumn().msd("run model.msd --json").exits(0).json();
    assert_close(number(&result["cost"]), 2.0, 1e-3);
    assert_close(number(&result["schedule"][1]["start"]), 3.0, 1e-3);
}

#[test]
fn every_output_gives_local_times() {
    let folder = autumn();
    let ran = folder.fed("simulate model.msd --schedule - --out out", PLAN).exits(0);
    ran.prints("Sun 25 Oct 02:00 CET  Sun 25 Oct 03:00      1").prints("local time in Europe/Berlin");
    let (on, off) = ("2026-10-25T02:00:00+01:00", "2026-10-25T03:00:00+01:00");
    let schedule = csv_rows(&folder.read("out/schedule.csv"));
    assert_eq!(schedule[0], ["start", "end", "start_time", "end_time", "pump"]);
    assert_eq!(schedule[1][2], "2026-10-25T00:00:00+02:00");
    assert_eq!(schedule[2], ["3", "4", on, off, "1"]);
    let trajectory = csv_rows(&folder.read("out/trajectory.csv"));
    assert!(trajectory[0][..2] == ["time", "local_time"] && trajectory.iter().any(|row| row[..2] == ["3", on]));
    let result: serde_json::Value = serde_json::from_str(&folder.read("out/result.json")).unwrap();
    assert_eq!((&result["schedule"][1]["start_time"], &result["schedule"][1]["end_time"]), (&json!(on), &json!(off)));
    let ticks = svg_texts(&folder.read("out/plot.svg")).join("|");
    assert!(ticks.contains("Sun 25 Oct|01:00|02:00 CEST|02:00 CET|03:00|04:00|05:00"), "{ticks}");
}

#[test]
fn a_schedule_may_be_written_in_local_times() {
    let folder = autumn();
    let clean = folder.fed("simulate model.msd --schedule - --json --out out", PLAN).exits(0).json();
    let plans = [
        &*folder.read("out/schedule.csv"),
        "start_time,pump\n2026-10-25T00:00+02:00,0\n2026-10-25T01:00Z,1\n2026-10-25T03:00+01:00,0",
        "start;pump\n25.10.2026 00:00;0\n25.10.2026 02:00 CET;1\n25.10.2026 03:00;0",
        "start,end,pump\n00:00,02:00,0\n02:00,02:00,0\n02:00,03:00,1\n03:00,05:00,0",
    ];
    for plan in plans {
        let result = folder.fed("simulate model.msd --schedule - --json", plan).exits(0).json();
        assert_eq!((&result["schedule"], &result["cost"]), (&clean["schedule"], &clean["cost"]), "{plan}");
    }
    let edited = folder.read("out/schedule.csv").replace("T03:00", "T03:30");
    folder.fed("simulate model.msd --schedule -", &edited).exits(1).complains("disagree");
}

#[test]
fn the_start_flag_moves_the_model_along_its_data() {
    let folder = autumn();
    let flagged =
        |moment: &str| folder.fed(&format!("simulate model.msd --schedule - --json --start {moment}"), PLAN).exits(0);
    let later = flagged("2026-10-25T01:00").json();
    assert_close(number(&later["cost"]), 6.0, 1e-9);
    assert_eq!(later["schedule"][0]["start_time"], "2026-10-25T01:00:00+02:00");
    flagged("2026-10-26").complains("but is read from 2026-10-26 00:00 to 2026-10-26 06:00");
    let start = flagged("now").json()["schedule"][0]["start_time"].as_str().unwrap().parse::<jiff::Timestamp>();
    assert!(jiff::Timestamp::now().duration_since(start.unwrap()).as_hours() == 0);
    folder.msd("check model.msd --start tomorrow").exits(1).complains("`--start`: `tomorrow` is not a moment");
}

#[test]
fn under_slots_now_is_the_slot_that_has_begun() {
    let folder =
        Folder::with_model(&format!("start \"now\" in \"Asia/Kathmandu\"\nslot 0.5\n{}", crate::support::TANK));
    for flag in ["", "--start now"] {
        let result =
            folder.fed(&format!("simulate model.msd --schedule - --json {flag}"), "start,u\n0,1").exits(0).json();
        let start = result["schedule"][0]["start_time"].as_str().unwrap();
        assert!(start.ends_with(":00:00+05:45") || start.ends_with(":30:00+05:45"), "{start}");
        assert!((0..40).contains(&jiff::Timestamp::now().duration_since(start.parse().unwrap()).as_mins()));
    }
}

#[test]
fn what_a_plan_breaks_is_told_in_local_time_and_by_name() {
    let folder = autumn();
    let more = "min_dwell 2\nrequire x <= 0.5 or t >= 5\nslot 1\ninput boost in [0, 1]\ncost boost";
    folder.write("model.msd", folder.read("model.msd") + more);
    folder.write("boost.csv", "time,boost\n0,0\n5,0\n6,2");
    let ran = folder.fed("simulate model.msd --schedule - --inputs boost.csv --json", PLAN).exits(3);
    let found =
        ran.json()["diagnostics"].as_array().unwrap().iter().map(|found| found["message"].clone()).collect::<Vec<_>>();
    for message in [
        "`pump = 1` lasts only 1 from 2026-10-25 02:00 CET: 1 too short",
        "`boost` changes within a slot at 2026-10-25 04:00",
        "`boost` leaves its bounds by 1 at 2026-10-25 05:00",
    ] {
        assert!(found.contains(&message.into()), "{found:?}");
    }
    ran.complains("fails by 0.5 at 2026-10-25 0");
}

#[test]
fn a_horizon_counts_the_hours_that_pass() {
    for (day, end) in [("2026-03-29", "2026-03-30 01:00"), ("2026-10-25", "2026-10-25 23:00")] {
        let text = format!("start \"{day}\" in \"Europe/Berlin\"\n{}", crate::support::TANK.replace('4', "24"));
        Folder::with_model(&text).msd("check model.msd").exits(0).prints(&format!("{day} 00:00 to {end} "));
    }
}
