//! `msd tradeoff`: its table, its document and its files.

use serde_json::json;

use crate::support::{Folder, TANK, assert_close, csv_rows, number, svg_texts};

#[test]
fn each_row_is_a_real_schedule_and_the_cost_never_rises() {
    let folder = Folder::with_example("fishing");
    let ran = folder.msd("tradeoff fishing.msd --json --out out").exits(0);
    let document = ran.json();
    let points = document["points"].as_array().unwrap();
    let rows = csv_rows(&folder.read("out/tradeoff.csv"));
    assert_eq!(rows[0], ["switches", "cost", "gap", "used"]);
    assert_eq!(rows.len(), points.len() + 1);
    for (switches, point) in points.iter().enumerate() {
        let plan = json!({"schedule": point["schedule"]}).to_string();
        let simulated = folder.fed("simulate fishing.msd --schedule - --json", &plan).exits(0).json();
        assert_eq!((&point["cost"], &point["used"]), (&simulated["cost"], &simulated["switches"]));
        assert!(point["switches"] == switches && number(&point["used"]) <= switches as f64);
        assert_eq!(rows[switches + 1][1].parse(), Ok(number(&point["cost"])));
        assert_eq!(number(&point["gap"]) <= 1e-3, switches + 1 == points.len(), "it stops where the gap is met");
    }
    assert!(points.windows(2).all(|pair| number(&pair[1]["cost"]) <= number(&pair[0]["cost"])));
    assert_close(number(&points[2]["cost"]), 1.382755, 1e-3);
    assert_eq!(folder.read("out/tradeoff.json"), ran.stdout);
    let texts = svg_texts(&folder.read("out/tradeoff.svg"));
    assert!(["cost", "most switches allowed"].iter().all(|label| texts.iter().any(|text| text == label)), "{texts:?}");
}

#[test]
fn the_table_shows_counts_with_no_valid_schedule_and_whether_the_gap_is_met() {
    let folder = Folder::with_model(&format!("{TANK}max_dwell 1.5\nmax_switches 3"));
    let ran = folder.msd("tradeoff model.msd").exits(0).prints("each gap includes what the switching rules cost");
    ran.prints("\n0         none valid\n1         none valid\n2         0.");
    assert!(folder.msd("tradeoff model.msd --json").exits(0).json()["points"][1]["cost"].is_null());
    folder.fed("tradeoff - --gap 0.1", TANK).exits(0).prints("the gap of 10% asked for is reached");
}
