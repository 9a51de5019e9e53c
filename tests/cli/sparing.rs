//! Nothing of the user's is lost to `--out`, to a signal or to a limit.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Folder, TANK};

const PLAN: &str = "start,u\n0,1\n2,0";

/// With the results of an earlier run in `out`.
fn used_folder() -> Folder {
    let folder = Folder::with_model(TANK);
    folder.write("plan.csv", PLAN);
    folder.msd("simulate model.msd --schedule plan.csv --out out").exits(0);
    folder
}

#[test]
fn a_table_with_the_name_of_a_result_is_kept() {
    let folder = Folder::with_model(&format!("{TANK}table p = hold(\"schedule.csv\", 1, 2)\ncost p(t) * u"));
    folder.write("schedule.csv", "time,p\n0,1\n4,1");
    fs::create_dir(folder.path("linked")).unwrap();
    symlink("../schedule.csv", folder.path("linked/trajectory.csv")).unwrap();
    let before = folder.contents(".");
    for out in [".", "linked/..", "linked"] {
        folder.msd(&format!("run model.msd --out {out}")).exits(1).complains("which this run reads");
    }
    assert_eq!(folder.contents("."), before);
}

#[test]
fn a_plan_is_replaced_only_if_it_is_our_own_and_unchanged() {
    let folder = used_folder();
    let readers =
        ["simulate model.msd --schedule out/schedule.csv", "run model.msd --gap 0.1 --initial out/schedule.csv"];
    readers.iter().for_each(|reader| drop(folder.msd(&format!("{reader} --out out")).exits(0)));
    folder.write("out/schedule.csv", folder.read("out/schedule.csv") + "# agreed with the night shift\n");
    let before = folder.contents("out");
    for reader in readers.into_iter().chain(["simulate model.msd --schedule - <out/schedule.csv"]) {
        folder.shell(&format!("\"$MSD\" {reader} --out out")).exits(1).complains("will not replace `out/schedule.csv`");
    }
    assert_eq!(folder.contents("out"), before);
}

#[test]
fn a_read_only_file_stops_all_writing() {
    let folder = used_folder();
    fs::set_permissions(folder.path("out/plot.svg"), fs::Permissions::from_mode(0o444)).unwrap();
    let before = folder.contents("out");
    folder.msd("run model.msd --gap 0.1 --out out").exits(1).complains("read-only").prints("cost");
    assert_eq!(folder.contents("out"), before);
}

#[test]
fn a_link_stays_and_its_target_is_written_with_its_permissions() {
    let folder = used_folder();
    fs::rename(folder.path("out/schedule.csv"), folder.path("live.csv")).unwrap();
    fs::set_permissions(folder.path("live.csv"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("../live.csv", folder.path("out/schedule.csv")).unwrap();
    folder.fed("simulate model.msd --schedule - --out out", "start,u\n0,0").exits(0);
    assert!(folder.path("out/schedule.csv").is_symlink());
    assert_eq!(folder.read("live.csv"), "start,end,u\n0,4,0\n");
    assert_eq!(fs::metadata(folder.path("live.csv")).unwrap().permissions().mode() & 0o777, 0o640);
}

/// The limit fails the write as a full disk does, and needs no root.
#[test]
fn a_limit_on_file_size_is_an_error_that_leaves_earlier_results_whole() {
    let folder = used_folder();
    let before = folder.contents("out");
    let ran = folder.shell("ulimit -f 40; \"$MSD\" run model.msd --out out --json");
    let result = ran.exits(1).complains("cannot write `out/").complains("the limit on a file's size").json();
    assert_eq!(folder.contents("out"), before);
    assert!(result["status"] == "failed" && result["cost"].is_number(), "what was found is still printed");
}
