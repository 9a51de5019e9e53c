//! What `--out` writes, and what it leaves when it cannot.

use std::fs;

use crate::support::{Folder, TANK, assert_close, csv_rows, svg_texts};

const FILES: [&str; 5] = ["plot.svg", "report.html", "result.json", "schedule.csv", "trajectory.csv"];

#[test]
fn both_saved_schedules_reproduce_the_cost() {
    for model in ["double_tank", "heat_pump", "buck_converter", "heated_rod", "water_tower", "gear_changes"] {
        let folder = Folder::with_example(model);
        let ran = folder.msd(&format!("run {model}.msd --json --out out")).exits(0);
        assert_eq!(Vec::from_iter(folder.contents("out").keys()), FILES);
        assert_eq!(folder.read("out/result.json"), ran.stdout);
        for file in ["schedule.csv", "result.json"] {
            let again = folder.msd(&format!("simulate {model}.msd --schedule out/{file} --json --out again")).exits(0);
            for field in ["cost", "schedule", "switches", "final_state", "violation"] {
                assert_eq!(again.json()[field], ran.json()[field], "{field} of {model} from {file}");
            }
            assert_eq!(folder.read("again/trajectory.csv"), folder.read("out/trajectory.csv"));
        }
    }
}

#[test]
fn the_trajectory_follows_the_closed_form_and_has_a_row_at_each_switch() {
    let text = "state x = 0\nswitch u in {0, 1}\nlet flow = 2 * u\nx' = flow - x\ncost u\nfinal cost x\n\
        horizon 3\nswitch_cost 0.5";
    let folder = Folder::with_model(text);
    folder.fed("simulate model.msd --schedule - --out out", "start,end,u\n0,1.2345,1\n1.2345,3,0").exits(0);
    let rows = csv_rows(&folder.read("out/trajectory.csv"));
    assert_eq!(rows[0], ["time", "x", "flow", "u", "cost"]);
    assert!(rows.len() > 100 && ["0", "1.2345", "3"].iter().all(|time| rows.iter().any(|row| row[0] == *time)));
    for row in &rows[1..] {
        let [time, x, flow, u, cost] = std::array::from_fn(|column| row[column].parse::<f64>().unwrap());
        let (open, is_open) = (time.min(1.2345), f64::from(time < 1.2345));
        assert_eq!((u, flow), (is_open, 2.0 * is_open));
        assert_close(x, 2.0 * (1.0 - (-open).exp()) * (open - time).exp(), 1e-7);
        assert_close(cost, open + 0.5 * (1.0 - is_open) + f64::from(time == 3.0) * x, 1e-9);
    }
}

#[test]
fn names_like_the_fixed_columns_keep_columns_of_their_own() {
    let text = "state cost = 0\nstate time = 0\nswitch start in {0, 1}\ncost' = start - cost\ntime' = cost\n\
        cost (time - 1)^2\nhorizon 4";
    let folder = Folder::with_model(text);
    let cost = folder.msd("run model.msd --json --out out").exits(0).json()["cost"].clone();
    assert_eq!(csv_rows(&folder.read("out/trajectory.csv"))[0], ["time", "state cost", "state time", "start", "cost"]);
    assert_eq!(csv_rows(&folder.read("out/schedule.csv"))[0], ["start", "end", "switch start"]);
    assert_eq!(folder.msd("simulate model.msd --schedule out/schedule.csv --json").exits(0).json()["cost"], cost);
}

#[test]
fn the_plot_labels_its_states_modes_and_bounds() {
    let cases: [(&str, &[&str]); 3] = [
        ("double_tank", &["upper", "lower", "low", "high", "time"]),
        ("heat_pump", &["room", "slab", "pump = 1", "price", "outside"]),
        ("heated_rod", &["u", "u[1]", "u[40]", "left = 1", "middle = 1", "right = 1"]),
    ];
    for (model, labels) in cases {
        let folder = Folder::with_example(model);
        folder.msd(&format!("run {model}.msd --out out")).exits(0).prints("plot.svg, report.html to `out`");
        let texts = svg_texts(&folder.read("out/plot.svg"));
        assert!(labels.iter().all(|label| texts.iter().any(|text| text == label)), "{texts:?}");
    }
}

#[test]
fn data_stand_above_the_schedule_and_a_band_lies_between_its_bounds() {
    let text = "table price = hold([0, 2, 4], [1, 3, 3])\nstate x = 0.5\nswitch u in {0, 1}\nx' = u - x\n\
        require 0.2 <= x <= 0.8\ncost price(t) * u\nhorizon 4";
    let folder = Folder::with_model(text);
    folder.fed("simulate model.msd --schedule - --out out", "start,u\n0,1\n2,0").exits(3);
    let svg = folder.read("out/plot.svg");
    let drawing = roxmltree::Document::parse(&svg).unwrap();
    let height = |label: &str| {
        let text = drawing.descendants().find(|node| node.text().is_some_and(|text| text.trim() == label)).unwrap();
        text.attribute("y").unwrap().parse::<f64>().unwrap()
    };
    assert!(height("price") < height("u = 1") && height("u = 1") < height("x"));
    let band = drawing.descendants().find(|node| node.has_tag_name("polygon")).unwrap().attribute("points").unwrap();
    let corners = band.split_whitespace().map(|corner| corner.split_once(',').unwrap().1.parse::<f64>().unwrap());
    assert_eq!(Vec::from_iter(corners), ["0.2", "0.2", "0.8", "0.8"].map(height));
}

#[test]
fn chatter_is_drawn_paler_than_one_long_run() {
    let folder = Folder::with_model(TANK);
    let plan: String = (0..4000).map(|row| format!("{},{}\n", 2.0 + f64::from(row) / 2000.0, row % 2)).collect();
    folder.fed("simulate model.msd --schedule - --out out", &format!("start,u\n0,1\n{plan}")).exits(0);
    let svg = folder.read("out/plot.svg");
    let drawing = roxmltree::Document::parse(&svg).unwrap();
    let strengths = drawing.descendants().filter_map(|node| node.attribute("opacity")?.parse::<f64>().ok());
    assert!(strengths.filter(|strength| (0.45..0.6).contains(strength)).count() > 100);
}

#[test]
fn the_report_holds_each_part() {
    let folder = Folder::with_example("heat_pump");
    folder.msd("run heat_pump.msd --set room=21 --out out").exits(0);
    let page = folder.read("out/report.html");
    let parts = [
        "<dt>Gap</dt>",
        "Schedule and states",
        "D, the most negative insertion gradient",
        "<h2>Insertion gradient</h2>",
        "<code>require room &gt;= 20</code></td><td>met",
        "<code>min_dwell 1 for pump = 1</code></td><td>met",
        "--set room=21",
        "cost 3 * pump * price(t)",
    ];
    parts.iter().for_each(|part| assert!(page.contains(part), "no `{part}`"));
}

#[cfg(unix)]
#[test]
fn model_text_and_file_names_stay_text() {
    let (folder, name) = (Folder::empty(), "<b>é & \"so\" \u{1b}[31m.msd");
    folder.write(name, format!("# </pre></script><b>bold</b> \u{7}\n{TANK}require x<2\nparam idle = 1"));
    let output = folder.command(crate::support::MSD).args(["run", name, "--out", "résumé of runs"]).output().unwrap();
    assert!(!crate::support::Ran::from(output).exits(0).stderr.contains(['\u{1b}', '\u{7}']));
    let files = folder.contents("résumé of runs");
    assert!(svg_texts(&files["plot.svg"]).iter().any(|text| text.starts_with("<b>é & \"so\" \u{fffd}[31m.msd: cost")));
    let page = &files["report.html"];
    assert!(page.contains("<h1>&lt;b&gt;é &amp; &quot;so&quot;") && page.contains("&lt;b&gt;bold"));
    assert!(!page.contains("<b>é") && !page.contains("<b>bold") && !page.contains("x<2"));
}

#[test]
fn extreme_numbers_are_drawn() {
    for (size, horizon) in [(1e-200, 1e-9), (1e150, 1e12), (0.0, 1.0)] {
        let text =
            format!("state x = {size:e}\nswitch u in {{0, 1}}\nx' = -u * x / {horizon:e}\ncost u\nhorizon {horizon:e}");
        let folder = Folder::with_model(&text);
        let plan = format!("start,u\n0,0\n{:e},1", 0.5 * horizon);
        let summary = folder.fed("simulate model.msd --schedule - --out out", &plan).exits(0).stdout;
        let texts = svg_texts(&folder.read("out/plot.svg"));
        assert!(
            texts.len() > 8
                && texts.iter().chain([&summary]).all(|text| !text.contains("NaN") && !text.contains("inf"))
        );
    }
}

/// A folder with the results of an earlier run, and a file of the user's.
fn used_folder() -> Folder {
    let folder = Folder::with_model(TANK);
    folder.msd("run model.msd --gap 0.1 --out out").exits(0);
    folder.write("out/notes.txt", "mine");
    folder
}

#[test]
fn a_second_run_replaces_its_own_files_and_no_other() {
    let folder = used_folder();
    let before = folder.contents("out");
    folder.msd("run model.msd --out out").exits(0);
    let after = folder.contents("out");
    assert!(before.keys().eq(after.keys()));
    assert!(before.iter().all(|(name, text)| (*text == after[name]) == (name == "notes.txt")));
}

#[test]
fn a_failed_run_leaves_earlier_results_whole() {
    let folder = used_folder();
    let before = folder.contents("out");
    folder.fed("run - --out out", &TANK.replace("u - x", "1 + u + x^2")).exits(3);
    folder.msd("run missing.msd --out out").exits(1);
    assert_eq!(folder.contents("out"), before);
}

#[test]
fn a_folder_that_cannot_be_written_gets_a_message() {
    let folder = used_folder();
    folder.msd("run model.msd --out model.msd").exits(1).complains("a file stands where a folder is needed");
    fs::remove_file(folder.path("out/report.html")).unwrap();
    fs::create_dir(folder.path("out/report.html")).unwrap();
    let before = folder.contents("out");
    folder.msd("run model.msd --out out").exits(1).complains("a folder has this file's name").prints("solved");
    assert_eq!(folder.contents("out"), before);
}

#[cfg(unix)]
#[test]
fn a_read_only_folder_gets_a_message() {
    use std::os::unix::fs::PermissionsExt;
    let folder = used_folder();
    let permit = |mode| fs::set_permissions(folder.path("out"), fs::Permissions::from_mode(mode)).unwrap();
    permit(0o555);
    // Root may write anywhere, so there is nothing to see as root.
    if fs::write(folder.path("out/probe"), "").is_err() {
        let before = folder.contents("out");
        folder.msd("run model.msd --out out").exits(1).complains("choose a folder that you may write to");
        assert_eq!(folder.contents("out"), before);
    }
    permit(0o755);
}

#[test]
fn under_a_time_limit_a_large_system_writes_the_same_trajectory() {
    // Its verification then records the samples, so that the report needs no second simulation.
    let folder = Folder::with_model(
        "state x[i in 1..320] = 0; switch u in {0, 1}; x[i in 1..320]' = u - x[i] * (1 + i / 320)
         cost (sum(i in 1..320, x[i]) / 320 - 0.3)^2; max_switches 2; horizon 2",
    );
    folder.msd("run model.msd --out unlimited").exits(0);
    folder.msd("run model.msd --out limited --time-limit 100000").exits(0);
    let trajectory = folder.read("limited/trajectory.csv");
    assert!(trajectory.lines().count() > 10 && trajectory == folder.read("unlimited/trajectory.csv"));
}
