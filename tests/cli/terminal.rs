//! Colour, the progress line and Ctrl-C, on a terminal that util-linux's `script` provides.

use std::io::{Read, Write};
use std::process::{ChildStdin, Command, Stdio};

use serde_json::Value;

use crate::support::{Folder, Ran, TANK, number};

fn on_terminal(folder: &Folder, line: &str) -> Command {
    let mut script = folder.command("script");
    script.args(["--quiet", "--return", "--command", line, "/dev/null"]).env("SHELL", "/bin/sh");
    script.stdin(Stdio::piped()).stdout(Stdio::piped());
    script
}

const SOLVING: &str = "Ctrl-C keeps the best so far";

/// Acts once the progress line shows these words. The file `pid` has the process's number.
fn once_shown(folder: &Folder, arguments: &str, words: &str, act: impl FnOnce(&mut ChildStdin)) -> Ran {
    let line = format!("stty cols 100; echo $$ >pid; exec \"$MSD\" {arguments}");
    let mut script = on_terminal(folder, &line).spawn().unwrap();
    let (mut keyboard, mut screen) = (script.stdin.take().unwrap(), script.stdout.take().unwrap());
    let (mut seen, mut byte) = (Vec::new(), [0]);
    while !seen.ends_with(words.as_bytes()) {
        assert_eq!(screen.read(&mut byte).unwrap(), 1, "no progress line in: {}", String::from_utf8_lossy(&seen));
        seen.extend(byte);
    }
    act(&mut keyboard);
    script.stdout = Some(screen);
    script.wait_with_output().unwrap().into()
}

fn interrupt(folder: &Folder, arguments: &str) -> Ran {
    once_shown(folder, arguments, SOLVING, |keyboard| keyboard.write_all(b"\x03").unwrap())
}

#[test]
fn a_terminal_gets_colour_unless_it_is_refused() {
    let folder = Folder::with_model(TANK);
    let settings = [
        ("", true),
        ("NO_COLOR=", true),
        ("NO_COLOR=1", false),
        ("TERM=dumb", false),
        // Left to itself, clap colours any terminal once `CI` is set.
        ("TERM=dumb CI=true", false),
    ];
    for arguments in ["run model.msd", "run missing.msd", "run --gap x", "--help"] {
        for (setting, has_colour) in settings {
            let shown =
                Ran::from(on_terminal(&folder, &format!("{setting} \"$MSD\" {arguments}")).output().unwrap()).stdout;
            let is_colour =
                |code: &str| code.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';').starts_with('m');
            assert_eq!(shown.split("\u{1b}[").skip(1).any(is_colour), has_colour, "{setting} {arguments}: {shown}");
        }
    }
}

#[test]
fn the_summary_fits_the_terminal() {
    let line = "stty cols 44 rows 20; NO_COLOR=1 \"$MSD\" run model.msd 2>/dev/null";
    let shown = Ran::from(on_terminal(&Folder::with_model(TANK), line).output().unwrap()).exits(0).stdout;
    assert!(matches!(shown.lines().map(|line| line.chars().count()).max(), Some(40..=44)), "{shown}");
}

#[test]
fn ctrl_c_gives_the_best_valid_schedule_so_far() {
    let folder = Folder::with_example("double_tank");
    // So fine a step makes either method far outlast the wait for the progress line.
    for method in ["auto --gap 0", "armijo --iterations 100000"] {
        let arguments = format!("run double_tank.msd --step 1e-4 --method {method} --out out");
        interrupt(&folder, &arguments).exits(130).prints("This is the best valid schedule found so far.");
        let result: Value = serde_json::from_str(&folder.read("out/result.json")).unwrap();
        assert_eq!(result["status"], "interrupted");
        assert!(number(&result["cost"]) < 71.0, "no worse than the start");
        let again = folder.msd("simulate double_tank.msd --schedule out/schedule.csv --json").exits(0).json();
        assert_eq!(again["cost"], result["cost"]);
    }
}

/// `timeout` signals a process and then its group.
#[test]
fn two_signals_within_a_moment_count_as_one() {
    let folder = Folder::with_example("double_tank");
    let line = "run double_tank.msd --step 1e-4 --method armijo --iterations 100000";
    let ran = once_shown(&folder, line, SOLVING, |_| {
        folder.shell("kill -INT $(cat pid); sleep 0.02; kill -INT $(cat pid) || true").exits(0);
    });
    ran.exits(130).prints("This is the best valid schedule found so far.");
}

#[test]
fn a_slow_stage_before_the_solve_shows_progress() {
    let folder = Folder::with_model(&format!("{TANK}table p = hold(\"slow.csv\", 1, 2)\ncost p(t) * u"));
    folder.shell("mkfifo slow.csv").exits(0);
    let feed = |_: &mut ChildStdin| folder.write("slow.csv", "0,1\n4,1");
    once_shown(&folder, "check model.msd", "reading the model", feed).exits(0).prints("table p: 2 rows");
}

#[test]
fn ctrl_c_ends_a_tradeoff_with_the_rows_so_far() {
    let folder = Folder::with_example("double_tank");
    interrupt(&folder, "tradeoff double_tank.msd --gap 1e-5 --step 1e-3")
        .exits(130)
        .prints("interrupted")
        .prints("\n0 ");
}
