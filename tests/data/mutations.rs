//! Damaged files give a table or a message with advice, and never a panic. `.fuzz/` goes much further.

use proptest::prelude::*;
use proptest::sample::Index;

use crate::layouts::LAYOUTS;
use crate::support::{BERLIN_AUTUMN, Case};
use crate::workbooks::{XLS, ods, packed, prices, xlsx};

const SCRAPS: [&str; 14] = ["", "\"", "\n", ",", ";", "-", ":", "24", "9999", "1e308", "é", "#N/A", " - ", "\0"];

fn edits() -> impl Strategy<Value = Vec<(Index, usize, &'static str)>> {
    prop::collection::vec((any::<Index>(), 0..4usize, prop::sample::select(&SCRAPS[..])), 1..4)
}

fn damaged(bytes: &[u8], edits: &[(Index, usize, &str)]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for (place, length, scrap) in edits {
        let from = place.index(bytes.len());
        bytes.splice(from..bytes.len().min(from + length), scrap.bytes());
    }
    bytes
}

fn survives(case: Case) {
    match case.model() {
        Ok(model) => assert!(model.initial_state().iter().all(|value| value.is_finite())),
        Err(error) => assert!(error.diagnostics().iter().all(|mistake| mistake.help().is_some()), "{error}"),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, failure_persistence: None, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn in_text(layout in prop::sample::select(LAYOUTS), edits in edits()) {
        survives(Case::new(damaged(layout[3].as_bytes(), &edits), layout[1], layout[2]));
    }

    #[test]
    fn in_a_workbook(kind in 0..3, part in any::<Index>(), edits in edits()) {
        let mut parts = if kind == 0 { ods("") } else { xlsx(&[("Prices", prices())]) };
        let part = &mut part.get_mut(&mut parts).1;
        *part = damaged(part, &edits);
        survives(Case::new(if kind == 2 { damaged(XLS, &edits) } else { packed(&parts) }, BERLIN_AUTUMN, "2, 3, hours"));
    }
}
