//! Models as editors save them.

use modesched::Model;

use crate::support::{Encoding, Folder, diagnostics_of};

const MODEL: &str = "# Température, in °C\nparam é = 2\nstate x = 1\nswitch u in {0, 1}\n\n\
    \tx’ =\tu\u{a0}× é -\n\t\t3 · x\ncost x**2 # résultat\nhorizon 5\n";

fn forms(text: &str) -> impl Iterator<Item = (String, Vec<u8>)> {
    let ends = ["\n", "\r\n", "\r"]
        .into_iter()
        .flat_map(move |end| [text, text.trim_end()].map(|text| text.replace('\n', end)));
    ends.flat_map(|text| Encoding::ALL.map(|encoding| (format!("{encoding:?} {text:?}"), encoding.encode(&text))))
}

#[test]
fn every_form_gives_the_same_equations() {
    let folder = Folder::new();
    folder.write("clean.msd", "param é = 2; state x = 1; switch u in {0, 1}; x' = u * é - 3 * x; cost x^2; horizon 5");
    let wanted = folder.msd(&["derive", "clean.msd"]).stdout;
    assert!(wanted.contains("x' = é * u - 3 * x"), "{wanted}");
    for (form, bytes) in forms(MODEL) {
        folder.write("mes modèles/chaudière 2.msd", bytes);
        assert_eq!(folder.msd(&["derive", "mes modèles/chaudière 2.msd"]).stdout, wanted, "{form}");
    }
}

#[test]
fn every_form_keeps_lines_and_columns() {
    let folder = Folder::new();
    for (form, bytes) in forms(&MODEL.replace("3 · x", "3 · é · y").replace("# Temp", "% Temp")) {
        let found = diagnostics_of(Model::from_file(folder.write("model.msd", bytes)));
        let places: Vec<_> = found.iter().map(|mistake| mistake.position().unwrap()).collect();
        assert_eq!(places, [(1, 1), (7, 11)], "{form}");
    }
}

#[test]
fn a_table_is_found_beside_its_model() {
    let folder = Folder::new();
    folder.write("un été/données/prix d'été.csv", "t,p\n0,7\n1,7");
    let text = "table p = hold(“données/prix d'été.csv”, \"t\", \"p\"); state x = p(0); switch u in {0, 1}; x' = u; cost x; horizon 1";
    assert_eq!(Model::from_file(folder.write("un été/model.msd", text)).unwrap().initial_state(), [7.0]);
}

#[test]
fn what_is_no_text_file_is_named() {
    let folder = Folder::new();
    folder.write("sheet.xlsx", b"PK\x03\x04\x14\0\0\0\x08\0\xb5\x55\x30\x23\xf4\x01\x02\x03\x04\x05\x06\x07");
    folder.write("plant.msd", "");
    for (name, wanted) in
        [("sheet.xlsx", "is not a text file"), ("plnat.msd", "did you mean `plant.msd`?"), (".", "cannot read")]
    {
        let output = folder.msd(&["check", name]);
        assert!(output.code == 1 && output.stderr.contains(wanted), "{name}: {}", output.stderr);
    }
}
