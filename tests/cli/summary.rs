//! The summary that a person reads.

use unicode_width::UnicodeWidthStr;

use crate::support::{Folder, MSD, Ran, TANK};

#[test]
fn the_strip_the_chart_and_the_rows_show_the_schedule() {
    let folder = Folder::with_model(&TANK.replace("u - x", "2 * u - 1"));
    folder.write("plan.csv", "start,u\n0,1\n2,0\n3,1\n3.01,0");
    let mut simulate = folder.command(MSD);
    simulate.args(["simulate", "model.msd", "--schedule", "plan.csv"]).env("COLUMNS", "53");
    let summary = Ran::from(simulate.output().unwrap()).exits(0).prints("with 3 switches").stdout;
    let line = |start: &str| summary.lines().find(|line| line.starts_with(start)).unwrap();
    assert_eq!(line("u "), format!("u {}{}▒{} ▁ 0  █ 1", "█".repeat(20), "▁".repeat(10), "▁".repeat(9)));
    let upper_half: Vec<char> = line("x ").chars().skip(2).collect();
    assert_eq!([0, 19, 39].map(|cell| upper_half[cell]), [' ', '█', ' '], "the level peaks at half time");
    assert!(
        summary.ends_with("start  end   u\n0      2     1\n2      3     0\n3      3.01  1\n3.01   4     0\n"),
        "{summary}"
    );
}

#[test]
fn a_long_schedule_is_abridged() {
    let plan: String = (0..400).map(|row| format!("{},{}\n", f64::from(row) / 100.0, row % 2)).collect();
    let ran = Folder::with_model(TANK).fed("simulate model.msd --schedule -", &format!("start,u\n{plan}"));
    assert!(
        ran.exits(0).prints("399 switches").prints("388 rows left out").prints("\n3.99 ").stdout.lines().count() < 30
    );
}

#[test]
fn short_times_share_one_power_of_ten() {
    let folder = Folder::with_example("buck_converter");
    let ran = folder.fed("simulate buck_converter.msd --schedule -", "start,gate\n0,1\n0.00004,0\n0.00015,1");
    ran.exits(0).prints("40e-6   150e-6  0\n150e-6  400e-6  1");
}

#[test]
fn the_gap_is_worded_with_care() {
    let run = |extra: &str, flags: &str| {
        Folder::with_model(&format!("{TANK}{extra}")).msd(&format!("run model.msd {flags}")).exits(0)
    };
    run("", "").prints("within the 0.1% asked for").prints("No valid schedule can cost less than 0.0482");
    run("final cost 0.01 * sin(x)", "").prints("a lower bound only where the relaxed optimum is global");
    let ruled =
        run("max_switches 1", "").prints("the switching rules cost at most").prints("drops the switching rules");
    assert!(!ruled.stdout.contains("not reached"), "no schedule could reach it");
    run("", "--gap 0").prints("stalled").prints("the 0% asked for is not reached").complains("gap-not-reached");
    run("", "--set x=0.5").prints("The relaxed cost is zero to within rounding");
    assert!(!run("", "--method armijo --iterations 3").prints("D = -").stdout.contains("gap"));
}

#[test]
fn a_wide_gap_is_put_down_to_ripple_only_where_more_switches_help() {
    let run = |start: f64, rate: &str, horizon: f64| {
        let text =
            format!("state x = {start}\nswitch u in {{-1, 1}}\nx' = {rate}\ncost (x - 0.15)^2\nhorizon {horizon}");
        Folder::with_model(&text).msd("run model.msd").exits(0).prints("stalled")
    };
    run(0.21, "1.3 * (x + u) + 0.3 * x^3", 9.0).complains("only faster switching would come closer");
    run(0.5, "x + u", 40.0).complains("if the system is unstable");
}

#[test]
fn no_line_is_wider_than_a_narrow_terminal() {
    let folder = Folder::with_example("heated_rod");
    folder.write("model.msd", TANK.replace('x', "液位_of_the_tank_with_a_long_name"));
    for arguments in
        ["run heated_rod.msd --gap 0.01", "run model.msd --out out", "tradeoff model.msd --gap 0.1", "example"]
    {
        for width in [20, 39, 40, 72] {
            let output = folder.command(MSD).args(arguments.split(' ')).env("COLUMNS", width.to_string()).output();
            let text = Ran::from(output.unwrap()).exits(0).stdout;
            assert!(text.lines().all(|line| line.width() <= width), "wider than {width}:\n{text}");
        }
    }
}

#[test]
fn a_pipe_gets_neither_colour_nor_progress() {
    let ran = Folder::with_model(TANK).msd("run model.msd").exits(0);
    assert!(ran.stderr.is_empty() && !ran.stdout.contains('\u{1b}'), "{ran:?}");
}
