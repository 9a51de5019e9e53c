//! `report.html` in a real browser. Run with `cargo test --test browser -- --ignored`.

#![cfg(unix)]

mod chromium;

use std::fs;
use std::path::{Path, PathBuf};

use chromium::Chromium;

const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/models");

fn report(model: &Path, out: &Path) -> PathBuf {
    assert_cmd::Command::new(env!("CARGO_BIN_EXE_msd")).arg("run").arg(model).arg("--out").arg(out).assert().success();
    out.join("report.html")
}

/// What shows with the pointer in the middle of a figure.
fn hover(browser: &mut Chromium, figure: usize) -> String {
    let drawing = format!("document.querySelectorAll('figure svg')[{figure}]");
    browser.evaluate(&format!("{drawing}.scrollIntoView({{block: 'center'}})"));
    let middle = browser.evaluate(&format!(
        "(box => [box.x + box.width / 2, box.y + box.height / 2])({drawing}.getBoundingClientRect())"
    ));
    browser.point_at(&middle[0], &middle[1]);
    reading(browser)
}

fn reading(browser: &mut Chromium) -> String {
    browser.evaluate("0");
    let shown = "(reading => reading.checkVisibility() ? reading.textContent : '')(document.getElementById('reading'))";
    browser.evaluate(shown).as_str().unwrap().into()
}

/// Checks a reading's last state against the row of `trajectory.csv` for its time.
fn assert_is_on_trajectory(reading: &str, trajectory: &str) {
    let value =
        |line: &str| line.split_once(" = ").map(|(name, value)| (name.to_string(), value.parse::<f64>().unwrap()));
    let ((_, time), (state, shown)) =
        (reading.lines().next().and_then(value).unwrap(), reading.lines().last().and_then(value).unwrap());
    let column = trajectory.lines().next().unwrap().split(',').position(|name| name == state).unwrap();
    let cell = |row: &str, column: usize| row.split(',').nth(column).unwrap().parse::<f64>().unwrap();
    let row = trajectory.lines().skip(1).find(|row| (cell(row, 0) - time).abs() <= 1e-5 * time).unwrap();
    assert!(time > 0.0 && (cell(row, column) - shown).abs() <= 1e-3 * shown.abs(), "{reading}\n{row}");
}

/// The texts in a drawing that leave it or lie on one another.
const CRAMPED: &str = "[...document.querySelectorAll('svg')].flatMap((svg) => {
    const frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll('text')].map((text) => [text.textContent, text.getBoundingClientRect()]);
    const leaves = (a) => a.left < frame.left || a.right > frame.right || a.top < frame.top || a.bottom > frame.bottom;
    const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    return texts.filter(([, a]) => leaves(a) || texts.some(([, b]) => meet(a, b))).map(([text]) => text);
})";

#[test]
#[ignore = "needs Chromium"]
fn a_report_is_quiet_offline_and_shows_values_on_hover() {
    let (mut browser, folder) = (Chromium::start(), tempfile::tempdir().unwrap());
    for model in ["double_tank", "heat_pump", "buck_converter", "heated_rod"] {
        let out = folder.path().join(model);
        let page = report(&Path::new(MODELS).join(format!("{model}.msd")), &out);
        for width in [1100, 380] {
            browser.open(&page, width);
            assert_eq!(reading(&mut browser), "");
            assert_is_on_trajectory(&hover(&mut browser, 0), &fs::read_to_string(out.join("trajectory.csv")).unwrap());
            assert!(hover(&mut browser, 1).contains("\ncost = ") && hover(&mut browser, 2).contains("gradient = "));
            browser.point_at(&1.into(), &1.into());
            assert_eq!(reading(&mut browser), "");
            assert_eq!(browser.evaluate(CRAMPED), serde_json::json!([]), "{model} at {width}");
            assert_eq!(
                browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
                true,
                "{model} at {width}"
            );
            assert_eq!(browser.console(), [""; 0]);
            assert_eq!(browser.requests(), [format!("file://{}", page.display())]);
        }
    }
}

/// The report of a given plan.
fn simulated(folder: &Path, model: &str, plan: &str) -> PathBuf {
    fs::write(folder.join("plan.csv"), plan).unwrap();
    let mut msd = assert_cmd::Command::new(env!("CARGO_BIN_EXE_msd"));
    let arguments = ["simulate", "-", "--schedule", "plan.csv", "--out", "."];
    msd.current_dir(folder).args(arguments).write_stdin(model).assert().success();
    folder.join("report.html")
}

/// The middle of a label in the first figure.
fn place_of(browser: &mut Chromium, label: &str) -> [f64; 2] {
    let text =
        format!("[...document.querySelectorAll('svg text')].find((text) => text.textContent.trim() == '{label}')");
    let middle = format!("(box => [box.x + box.width / 2, box.y + box.height / 2])({text}.getBoundingClientRect())");
    serde_json::from_value(browser.evaluate(&middle)).unwrap()
}

fn read_at(browser: &mut Chromium, [x, y]: [f64; 2]) -> String {
    browser.point_at(&x.into(), &y.into());
    reading(browser)
}

fn ticks(browser: &mut Chromium) -> Vec<String> {
    let texts = "[...document.querySelector('.ticks').querySelectorAll('text')].map((text) => text.textContent.trim())";
    serde_json::from_value(browser.evaluate(texts)).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn a_drag_zooms_in_on_local_time_and_values_stay_under_the_pointer() {
    let (mut browser, folder) = (Chromium::start(), tempfile::tempdir().unwrap());
    let model = "start \"2026-06-01 00:00\" in \"Europe/Berlin\"\ntable price = hold([0, 7, 24], [3, 5, 5])\n\
        state x = 0\nswitch pump in {0, 1}\nx' = pump\ncost price(t) * pump\nhorizon 24";
    browser.open(&simulated(folder.path(), model, "start,pump\n0,0\n6.5,1\n8,0"), 1100);
    let (whole, [_, lane]) = (ticks(&mut browser), place_of(&mut browser, "pump = 1"));
    let [from, to] = ["06:00", "09:00"].map(|label| place_of(&mut browser, label)[0]);
    browser.drag([from - 3.0, lane], [to + 3.0, lane]);
    assert_eq!(ticks(&mut browser), ["06:00", "07:00", "08:00", "09:00"]);
    let [six, seven, eight] = ["06:00", "07:00", "08:00"].map(|label| place_of(&mut browser, label)[0]);
    let run =
        "[...document.querySelectorAll('.moving rect[opacity=\"1\"]')].map((run) => run.getBoundingClientRect())[0]";
    let ends: [f64; 2] = serde_json::from_value(browser.evaluate(&format!("[{run}.left, {run}.right]"))).unwrap();
    assert!((ends[0] - 0.5 * (six + seven)).abs() < 2.0 && (ends[1] - eight).abs() < 2.0, "the run lies at {ends:?}");
    assert_eq!(read_at(&mut browser, [seven, lane]), "Mon 1 Jun 07:00, t = 7\npump = 1\nprice = 5\nx = 0.5");
    assert_eq!(browser.evaluate(CRAMPED), serde_json::json!([]));
    browser.evaluate("document.querySelector('button[name=later]').click()");
    assert_eq!(ticks(&mut browser), ["08:00", "09:00", "10:00"]);
    browser.evaluate("document.querySelector('button[name=all]').click()");
    assert_eq!(ticks(&mut browser), whole);
    assert_eq!((browser.console().len(), browser.requests().len()), (0, 1));
}

#[test]
#[ignore = "needs Chromium"]
fn among_a_hundred_lanes_the_one_under_the_pointer_is_read() {
    let (mut browser, folder) = (Chromium::start(), tempfile::tempdir().unwrap());
    let model = "state room[i in 1..100] = i\nswitch heater[i in 1..100] in {0, 1}\nroom' = heater\n\
        require room <= 110\ncost room[1]\nhorizon 2";
    let row = |cell: fn(u32) -> String| (1..=100).map(cell).collect::<Vec<String>>().join(",");
    let plan = format!("start,{}\n0,{}", row(|room| format!("heater[{room}]")), row(|room| (room % 2).to_string()));
    browser.open(&simulated(folder.path(), model, &plan), 1100);
    for (lane, shown) in [("heater[7] = 1", "heater[7] = 1"), ("heater[8] = 1", "heater[8] = 0")] {
        let [_, y] = place_of(&mut browser, lane);
        assert_eq!(read_at(&mut browser, [600.0, y]).lines().last(), Some(shown));
    }
    assert_eq!(browser.evaluate(CRAMPED), serde_json::json!([]));
    assert_eq!(browser.console(), [""; 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn markup_in_a_model_and_its_name_stays_text() {
    let (mut browser, folder) = (Chromium::start(), tempfile::tempdir().unwrap());
    let (name, comment) = ("<img src=a.png> & co.msd", "# </span></pre></script><script>console.log(1)</script>");
    let model = folder.path().join(name);
    fs::write(&model, format!("{comment}\n{}", include_str!("../../models/double_tank.msd"))).unwrap();
    browser.open(&report(&model, folder.path()), 1100);
    assert_eq!(browser.evaluate("document.querySelector('h1').textContent"), name);
    assert_eq!(browser.evaluate("document.getElementById('line1').textContent"), comment);
    assert_eq!((browser.console().len(), browser.requests().len()), (0, 1));
}

#[test]
#[ignore = "needs Chromium"]
fn the_checks_notice_an_error_a_request_and_cramped_text() {
    let (mut browser, folder) = (Chromium::start(), tempfile::tempdir().unwrap());
    let page = folder.path().join("faulty.html");
    let faults = "<img src=absent.png><script>absent()</script><svg><text y=20>a</text><text y=22>b</text></svg>";
    fs::write(&page, faults).unwrap();
    browser.open(&page, 1100);
    assert_eq!(browser.evaluate(CRAMPED), serde_json::json!(["a", "b"]));
    assert!(browser.console().iter().any(|line| line.contains("absent is not defined")));
    assert!(browser.requests().iter().any(|address| address.ends_with("absent.png")));
}
