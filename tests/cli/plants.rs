//! A hundred switches stay readable.

use crate::support::{Folder, svg_texts};

const ROOMS: &str = "table price = hold([0, 1, 2], [3, 5, 5])\nstate room[i in 1..100] = 20 + i / 100\n\
    switch heater[i in 1..100] in {0, 1}\nroom' = heater - 0.02 * room\nrequire 19 <= room <= 23\n\
    cost price(t) * sum(i in 1..100, heater[i])\nhorizon 2";

#[test]
fn each_switch_has_a_lane_and_like_states_share_a_panel() {
    let folder = Folder::with_model(ROOMS);
    let row = |cell: fn(u32) -> String| (1..=100).map(cell).collect::<Vec<String>>().join(",");
    let rows = [row(|room| format!("heater[{room}]")), row(|room| (room % 2).to_string()), row(|_| "0".into())];
    let plan = format!("start,{}\n0,{}\n1,{}", rows[0], rows[1], rows[2]);
    let summary = folder.fed("simulate model.msd --schedule - --out out", &plan).exits(0).prints("50 switches").stdout;
    let lines = |start: &str| summary.lines().filter(|line| line.starts_with(start)).count();
    assert_eq!(["price ", "heater[", "room"].map(lines), [1, 100, 2], "{summary}");
    assert!(summary.lines().all(|line| line.chars().count() <= 80), "{summary}");
    let texts = svg_texts(&folder.read("out/plot.svg"));
    let count = |start: &str| texts.iter().filter(|text| text.starts_with(start)).count();
    assert_eq!(["price", "heater[", "room"].map(count), [1, 100, 1]);
    assert!(folder.read("out/report.html").contains("<tr><td>heater[99]</td><td>1</td><td>0 to 1</td></tr>"));
}
