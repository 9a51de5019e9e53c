//! Files that an earlier release wrote, in `tests/stored/FORMAT/`. Add to them; never change them.

use serde_json::Value;

use crate::support::{Folder, assert_close, number};

fn stored() -> (Folder, Value) {
    let folder = Folder::empty();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/1")).unwrap().flatten() {
        folder.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    let result = serde_json::from_str(&folder.read("result.json")).unwrap();
    (folder, result)
}

/// Each field of `old` is in `new` with the same type. A null may stand for any.
fn assert_keeps_fields(old: &Value, new: &Value, path: &str) {
    match (old, new) {
        (Value::Null, _) | (_, Value::Null) => {}
        (Value::Object(old), Value::Object(new)) => old.iter().for_each(|(key, old)| {
            let path = format!("{path}.{key}");
            assert_keeps_fields(old, new.get(key).unwrap_or_else(|| panic!("{path} is gone")), &path);
        }),
        (Value::Array(old), Value::Array(new)) => {
            old.iter().zip(new).for_each(|(old, new)| assert_keeps_fields(old, new, path));
        }
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path}"),
    }
}

#[test]
fn stored_schedules_give_the_stored_result() {
    let (folder, old) = stored();
    for file in ["result.json", "schedule.csv"] {
        let new = folder.msd(&format!("simulate boiler.msd --schedule {file} --json --out out")).exits(0).json();
        assert_eq!((&new["schedule"], &new["switches"]), (&old["schedule"], &old["switches"]));
        assert_close(number(&new["cost"]), number(&old["cost"]), 1e-6);
        assert_close(number(&new["final_state"]["heat[2]"]), number(&old["final_state"]["heat[2]"]), 1e-6);
        assert_eq!(folder.read("out/schedule.csv"), folder.read("schedule.csv"));
    }
}

#[test]
fn a_new_result_has_every_stored_field_and_is_no_worse() {
    let (folder, old) = stored();
    let new = folder.msd("run boiler.msd --initial result.json --json").exits(0).json();
    assert_keeps_fields(&old, &new, "result");
    assert!(number(&new["cost"]) <= number(&old["cost"]) * (1.0 + 1e-6));
}
