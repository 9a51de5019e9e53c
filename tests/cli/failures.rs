//! Each way to fail has its exit code, its message and its JSON document.

use crate::support::{Folder, MSD, Ran, TANK, assert_close, number};

#[test]
fn each_failure_has_its_exit_code_and_document() {
    let rate = |rate: &str| TANK.replace("u - x", rate);
    let cases = [
        ("run missing.msd", TANK.into(), 1, "failed", "file"),
        ("run .", TANK.into(), 1, "failed", "file"),
        ("run model.msd --initial missing.csv", TANK.into(), 1, "failed", "file"),
        ("simulate model.msd --schedule missing.csv", TANK.into(), 1, "failed", "file"),
        ("run model.msd", rate("u - y"), 1, "failed", "unknown-name"),
        ("check model.msd", rate("u - y"), 1, "failed", "unknown-name"),
        ("derive model.msd", rate("u - y"), 1, "failed", "unknown-name"),
        ("tradeoff model.msd", rate("u - y"), 1, "failed", "unknown-name"),
        ("run model.msd --set y=1", TANK.into(), 1, "failed", "unknown-name"),
        ("run model.msd --step 1e-300", TANK.into(), 1, "failed", "too-large"),
        ("run model.msd --method armijo", format!("{TANK}min_dwell 1"), 1, "failed", "unsupported"),
        ("run model.msd", rate("1 + u + x^2"), 3, "failed", "diverges"),
        ("tradeoff model.msd", rate("1 + u + x^2"), 3, "failed", "diverges"),
        ("run model.msd", rate("u + 1e9 * y; state y = 1; y' = -1e9 * x"), 3, "failed", "stiff"),
        ("run model.msd", format!("{TANK}final require x >= 2"), 3, "infeasible", "requirement-broken"),
        ("tradeoff model.msd", format!("{TANK}final require x >= 2"), 3, "infeasible", "requirement-broken"),
        ("run model.msd", format!("{TANK}max_dwell 1\nmax_switches 2"), 3, "infeasible", "contradictory-rules"),
    ];
    for (arguments, text, exit, status, code) in cases {
        let (folder, heading) = (Folder::with_model(&text), format!("error[{code}]"));
        folder.msd(arguments).exits(exit).complains(&heading);
        let document = folder.msd(&format!("{arguments} --json")).exits(exit).complains(&heading).json();
        assert_eq!(document["status"], status, "{arguments}");
        assert_eq!(document["diagnostics"][0]["code"], code, "{arguments}");
    }
}

#[test]
fn a_diagnostic_in_json_has_its_place() {
    let document = Folder::with_model(&TANK.replace("u - x", "u - y")).msd("run model.msd --json").exits(1).json();
    let found = &document["diagnostics"][0];
    assert_eq!((&found["severity"], &found["file"]), (&"error".into(), &"model.msd".into()));
    assert_eq!((number(&found["line"]), number(&found["column"])), (3.0, 10.0));
    assert!(found["message"].as_str().unwrap().contains("`y`") && found["help"].is_string());
}

#[test]
fn a_flag_out_of_range_is_wrong_usage_and_gives_the_range() {
    let folder = Folder::with_model(TANK);
    let flags = [
        ("alpha", "2", "above 0 and below 1"),
        ("beta", "1", "above 0 and below 1"),
        ("eta", "0", "above 0 and below 1"),
        ("gap", "-1", "from 0 up"),
        ("time-limit", "-1e-3", "seconds from 0 up"),
        ("threads", "0", "from 1 to 1024"),
        ("iterations", "2.5", "a whole number from 0"),
        ("step", "0", "above 0"),
        ("method", "fast", "auto, armijo"),
        ("select", "first", "steepest, leftmost"),
        ("integrator", "rk45", "euler, rk4"),
        ("set", "x", "a name and a value"),
    ];
    for (flag, wrong, range) in flags {
        for value in [wrong, "NaN", "inf"] {
            assert_eq!(folder.msd(&format!("run model.msd --{flag} {value}")).exits(2).complains(range).stdout, "");
        }
        let document = folder.msd(&format!("run model.msd --{flag} {wrong} --json")).exits(2).json();
        let message = document["diagnostics"][0]["message"].as_str().unwrap();
        assert!(message.contains(flag) && message.contains(range), "{message}");
    }
}

#[test]
fn an_infeasible_result_holds_the_least_violating_schedule() {
    let folder = Folder::with_model(&format!("{TANK}final require x >= 2"));
    folder.msd("run model.msd").exits(3).prints("No valid schedule exists: that is proved");
    let result = folder.msd("run model.msd --json").exits(3).json();
    assert_eq!(result["valid"], false);
    assert_close(number(&result["violation"]), 1.0 + (-4f64).exp(), 1e-5);
}

#[test]
fn a_simulated_schedule_that_breaks_a_rule_says_when_and_by_how_much() {
    let folder = Folder::with_model(&format!("{TANK}min_dwell 1\nrequire x <= 0.9"));
    let plan = "start,end,u\n0,3,1\n3,3.25,0\n3.25,4,1\n";
    let ran = folder.fed("simulate model.msd --schedule - --json", plan).exits(3);
    let margins = ran.complains("lasts only 0.25 from t = 3: 0.75 too short").json()["margins"].clone();
    for (margin, size) in [(&margins[0], 0.75), (&margins[1], 0.1 - (-3f64).exp())] {
        assert_eq!(margin["met"], false);
        assert_close(number(&margin["margin"]), -size, 1e-6);
        assert_close(number(&margin["breaches"][0]["time"]), 3.0, 1e-6);
    }
}

#[test]
fn a_limit_is_no_failure() {
    let folder = Folder::with_model(TANK);
    for (flags, status) in [("--time-limit 0", "time_limit"), ("--method armijo --iterations 1", "iteration_limit")] {
        let result = folder.msd(&format!("run model.msd --json {flags}")).exits(0).json();
        assert_eq!((&result["status"], &result["valid"]), (&status.into(), &true.into()));
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::with_model(TANK);
    for arguments in ["run model.msd", "run model.msd --json", "derive model.msd", "example", "completions zsh", "-h"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(MSD).args(arguments.split(' ')).stdout(writer).output().unwrap();
        assert_eq!(Ran::from(output).exits(0).stderr, "", "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_to_a_full_disk_is_a_failure() {
    let folder = Folder::with_model(TANK);
    for arguments in ["run model.msd", "run model.msd --json", "completions bash", "--help"] {
        folder.shell(&format!("\"$MSD\" {arguments} >/dev/full")).exits(1).complains("cannot write to standard output");
    }
    folder.shell("\"$MSD\" run missing.msd 2>/dev/full").exits(1);
}
