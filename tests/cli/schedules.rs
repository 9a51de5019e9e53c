//! Schedules as people save them: an ordinary file gives the clean one's result, and a damaged one its cause.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::support::{Folder, Ran, assert_close, number};

const MODEL: &str = "state x = 0\nmode arrêt { x' = -x }\nmode high { x' = 1 + fan - x }\nswitch fan in {0, 0.5}\n\
    cost (x - 0.5)^2\nhorizon 4";
const CLEAN: &str = "start,end,mode,fan\n0,1.5,high,0.5\n1.5,2.25,arrêt,0\n2.25,4,high,0\n";
const JSON: &str = r#"{"format": 1, "schedule": [
{"start": 0, "end": 1.5, "mode": "high", "switches": {"fan": 0.5}},
{"start": 1.5, "end": 2.25, "mode": "arrêt", "switches": {"fan": 0}},
{"start": 2.25, "end": 4, "mode": "high", "switches": {"fan": 0}}]}"#;

fn simulate(bytes: impl AsRef<[u8]>) -> Ran {
    let folder = Folder::with_model(MODEL);
    folder.write("plan", bytes);
    folder.msd("simulate model.msd --schedule plan --json")
}

#[test]
fn published_schedules_have_their_published_costs() {
    let cases = [
        ("fishing", "start,end,fishing\n0,2.61213,0\n2.61213,4.34089,1\n4.34089,12,0", 1.382755),
        ("linear_pair", "start,end,mode\n0,0.2648665,first\n0.2648665,1,second", 5.254543),
    ];
    for (model, plan, cost) in cases {
        let ran = Folder::with_example(model).fed(&format!("simulate {model}.msd --schedule - --json"), plan);
        assert_close(number(&ran.exits(0).json()["cost"]), cost, 0.5e-6 / cost);
    }
}

#[test]
fn ordinary_files_give_the_clean_result() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
    let each_line =
        |change: fn(&str) -> String| CLEAN.lines().map(|line| change(line) + "\n").collect::<String>().into();
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let forms: Vec<(&str, Vec<u8>)> = vec![
        ("byte-order mark", format!("\u{feff}{CLEAN}").into()),
        ("UTF-16 LE with tabs", utf16(&CLEAN.replace(',', "\t"), u16::to_le_bytes)),
        ("UTF-16 BE", utf16(CLEAN, u16::to_be_bytes)),
        ("Windows-1252", european.chars().map(|letter| letter as u8).collect()),
        ("CRLF", CLEAN.replace('\n', "\r\n").into()),
        ("CR", CLEAN.replace('\n', "\r").into()),
        ("no last newline", CLEAN.trim_end().into()),
        ("semicolons", CLEAN.replace(',', ";").into()),
        ("decimal commas", european.clone().into()),
        ("Excel's separator line", format!("sep=;\n{european}").into()),
        ("quoted decimal commas", each_line(|line| format!("\"{}\"", line.replace(',', "\",\"").replace('.', ",")))),
        ("title", format!("Plan for Monday, second try\n\n{CLEAN}").into()),
        ("empty rows and trailing separators", each_line(|line| format!("{line},,\n,,,\n"))),
        ("header case and spaces", CLEAN.replace("start,end,mode,fan", " Start , END,Mode , Fan").into()),
        ("capitalised modes", CLEAN.replace("high", "High").replace("arrêt", "ARRÊT").into()),
        ("extra columns", each_line(|line| format!("who,{line},\"a note, quoted\""))),
        ("columns reversed", each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(","))),
        ("rows out of order", "start,end,mode,fan\n2.25,4,high,0\n0,1.5,high,0.5\n1.5,2.25,arrêt,0".into()),
        ("no end column", "start,mode,fan\n0,high,0.5\n1.5,arrêt,0\n2.25,high,0".into()),
        ("equal neighbours and an empty run", CLEAN.replace("2.25,4,", "2.25,3,high,0\n3,3,arrêt,0\n3,4,").into()),
        ("rounded ends", CLEAN.replace("0,1.5,", "0,1.5000000001,").replace(",4,", ",3.9999999999,").into()),
        ("JSON", JSON.into()),
        ("JSON in UTF-16", utf16(JSON, u16::to_le_bytes)),
        ("JSON with later fields", JSON.replace("\"format\"", "\"later\": [1], \"format\"").into()),
    ];
    let clean = simulate(CLEAN).exits(0).json();
    assert_eq!(clean["switches"], 3);
    for (form, bytes) in forms {
        let ran = simulate(bytes);
        assert_eq!(ran.stderr, "", "{form}");
        assert_eq!(ran.json()["schedule"], clean["schedule"], "{form}");
    }
}

#[test]
fn damage_is_named_at_its_own_line() {
    let cases = [
        (CLEAN, "1.5,2.25", "1.75,2.25", "a gap from t = 1.5 to 1.75", 3),
        (CLEAN, "1.5,2.25", "1.25,2.25", "overlap from t = 1.25 to 1.5", 3),
        (CLEAN, "2.25,4,high,0\n", "2.25,4,high,0\n2.25,4,high,0\n", "overlap from t = 2.25 to 4", 5),
        (CLEAN, "1.5,2.25", "2.25,1.5", "ends before it starts", 3),
        (CLEAN, "0,1.5", "0.5,1.5", "starts at t = 0.5", 2),
        (CLEAN, ",4,", ",3,", "ends at t = 3, before the horizon of 4", 4),
        (CLEAN, "1.5,2.25", "1.5,", "`end` is empty", 3),
        (CLEAN, "1.5,2.25", "n/a,2.25", "`n/a` is not a number", 3),
        (CLEAN, "1.5,2.25", "NaN,2.25", "`NaN` is not a number", 3),
        (CLEAN, "1.5,2.25", "1.5,\"2,250\"", "could be 2.25 or 2250", 3),
        (CLEAN, "1.5,2.25", "1,5,2,25", "6 cells", 3),
        (CLEAN, "arrêt", "arret", "did you mean `arrêt`?", 3),
        (CLEAN, "arrêt", "", "names no mode", 3),
        (CLEAN, "high,0.5", "high,1", "`fan` cannot be 1", 2),
        (CLEAN, "fan", "pump", "no column `fan`", 1),
        (CLEAN, "end", "stop", "no column `end`", 1),
        ("start,mode,fan\n0,high,0\n1,high,0.5\n2,high,0", "2,", "1,", "two rows start at t = 1", 4),
        (JSON, "\"format\": 1", "\"format\": 2", "has format 2", 1),
        (JSON, "\"end\": 2.25", "\"end\": 2", "a gap from t = 2 to 2.25", 4),
        (JSON, "\"fan\": 0.5", "\"fun\": 0.5", "did you mean `fan`?", 2),
        (JSON, "\"fan\": 0.5", "", "gives `fan` no value", 2),
        (JSON, "\"start\": 1.5", "\"start\": \"soon\"", "cannot read this entry", 3),
        (JSON, "]}", "", "not valid JSON", 4),
    ];
    for (clean, old, new, cause, line) in cases {
        let found = simulate(clean.replace(old, new)).exits(1).complains(cause).json()["diagnostics"][0].clone();
        assert_eq!((&found["file"], &found["line"]), (&"plan".into(), &line.into()), "{cause}");
    }
    simulate("").exits(1).complains("`plan` is empty");
    simulate("start,end,mode,fan").exits(1).complains("no rows");
    simulate(r#"{"format": 1, "status": "failed"}"#).exits(1).complains("has no `schedule`");
}

#[test]
fn a_schedule_that_passes_the_horizon_is_cut_with_a_warning() {
    let ran = simulate(format!("{CLEAN}4,240,arrêt,0")).exits(0).complains("goes on to t = 240, past the horizon of 4");
    assert_eq!(ran.json()["schedule"], simulate(CLEAN).json()["schedule"]);
    assert_eq!(ran.json()["diagnostics"][0]["severity"], "warning");
}

#[test]
fn a_short_start_is_continued_to_the_horizon() {
    let run = "run model.msd --initial - --method armijo --iterations 0 --json";
    let started = Folder::with_model(MODEL).fed(run, &CLEAN.replace(",4,", ",3,")).exits(0);
    assert_eq!(started.json()["schedule"], simulate(CLEAN).json()["schedule"]);
}

#[test]
fn a_mutated_schedule_gives_a_result_or_a_diagnostic() {
    let config = Config { cases: 200, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let edit = (any::<prop::sample::Index>(), 0..3usize, prop::sample::select(&b"0159e-.,;\"\n{[ \0\xff"[..]));
    let files = (prop::sample::select(&[CLEAN, JSON][..]), prop::collection::vec(edit, 1..4));
    let check = |(clean, edits): (&str, Vec<(prop::sample::Index, usize, u8)>)| {
        let mut bytes = Vec::from(clean);
        for (place, removed, byte) in edits {
            let place = place.index(bytes.len() - removed);
            bytes.splice(place..place + removed, [byte]);
        }
        let ran = simulate(bytes);
        match ran.json()["cost"].as_f64() {
            Some(cost) => prop_assert!(ran.exits(0).json()["valid"] == true && cost > 0.0),
            None => prop_assert!(ran.exits(1).json()["diagnostics"][0]["help"].is_string()),
        }
        Ok(())
    };
    runner.run(&files, check).unwrap();
}
