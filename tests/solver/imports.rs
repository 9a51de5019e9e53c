//! Imports in `src/` point one way, among files and among folders.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;
type Graph = BTreeMap<Module, BTreeSet<Module>>;

/// Each module's code, without comments and unit tests.
fn read(folder: &Path, module: &[String], sources: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let own = if ["mod", "lib"].contains(&name) { module.to_vec() } else { [module, &[name.into()]].concat() };
        if ["main", "tests"].contains(&name) {
            continue;
        } else if path.is_dir() {
            read(&path, &own, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(path).unwrap();
            let lines = text.split("\nmod tests {").next().unwrap().lines();
            sources
                .insert(own, lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n"));
        }
    }
}

/// Every path with `::` in it, with the braces of a `use` multiplied out.
fn paths(code: &str) -> Vec<Module> {
    let spaced =
        code.replace("::", " :: ").replace(|letter: char| !letter.is_alphanumeric() && !"_:{},".contains(letter), " ");
    let spaced = ["{", "}", ","].iter().fold(spaced, |text, mark| text.replace(mark, &format!(" {mark} ")));
    let (mut found, mut path, mut prefixes, mut goes_on) = (Vec::new(), Module::new(), Vec::<Module>::new(), false);
    for token in spaced.split_whitespace().chain([","]) {
        if !goes_on && token != "::" {
            found.extend(Some(std::mem::take(&mut path)).filter(|path| path.len() > 1));
        }
        match token {
            "{" => prefixes.push(std::mem::take(&mut path)),
            "}" => drop(prefixes.pop()),
            "::" | "," => {}
            name if goes_on => path.push(name.into()),
            name => path = [&prefixes.last().cloned().unwrap_or_default()[..], &[name.into()]].concat(),
        }
        goes_on = token == "::";
    }
    found
}

/// An import joins the two files or folders that hold its ends, in the innermost folder that holds both.
fn graph(sources: &BTreeMap<Module, String>) -> Graph {
    let mut graph = Graph::new();
    for (module, code) in sources {
        for path in paths(code) {
            let up = path.iter().take_while(|name| *name == "super").count();
            let mut target = match path[0].as_str() {
                "crate" => path[1..].to_vec(),
                _ => [&module[..module.len().saturating_sub(up)], &path[up..]].concat(),
            };
            while !sources.contains_key(&target) {
                target.pop();
            }
            let depth = module.iter().zip(&target).take_while(|(own, other)| own == other).count() + 1;
            let [from, to] = [module, &target].map(|end| end[..depth.min(end.len())].to_vec());
            graph.entry(from.clone()).or_default().extend((from != to).then_some(to));
        }
    }
    graph
}

/// What is left once everything that imports nothing, or that nothing imports, is taken away again and again.
fn cycles(mut graph: Graph) -> Vec<String> {
    loop {
        let before = graph.clone();
        graph.values_mut().for_each(|targets| targets.retain(|target| before.contains_key(target)));
        graph.retain(|module, targets| !targets.is_empty() && before.values().any(|others| others.contains(module)));
        if graph == before {
            let edges = graph.iter().flat_map(|(from, targets)| targets.iter().map(move |to| [from, to]));
            return edges.map(|ends| ends.map(|end| end.join("/")).join(" -> ")).collect();
        }
    }
}

fn sources() -> BTreeMap<Module, String> {
    let mut sources = BTreeMap::new();
    read(Path::new("src"), &[], &mut sources);
    sources
}

fn module(path: &str) -> Module {
    path.split('/').map(String::from).collect()
}

#[test]
fn there_is_no_cycle() {
    assert_eq!(cycles(graph(&sources())), [""; 0]);
}

#[test]
fn a_cycle_would_be_found() {
    for (file, import) in [
        ("integrate/mesh", "use crate::{limits, solve::Outcome};"),
        ("optimise/quadratic", "fn f() { super::sqp::Goal::new() }"),
        ("solve/transcribe/stage", "use crate::solve::relax::relax;"),
        ("solve/relax/coarse", "use super::Relaxed;"),
    ] {
        let mut sources = sources();
        sources.get_mut(&module(file)).unwrap().insert_str(0, import);
        assert!(!cycles(graph(&sources)).is_empty(), "{import} in {file}");
    }
}

#[test]
fn each_layer_of_the_solver_uses_only_those_below_it() {
    let graph = graph(&sources());
    for (layer, below) in [
        ("optimise", &["system"][..]),
        ("integrate", &["diagnostic", "limits", "system"]),
        ("solve", &["diagnostic", "integrate", "limits", "optimise", "settings", "system"]),
    ] {
        let used = graph[&module(layer)].iter().filter(|other| other.len() == 1).map(|other| other[0].as_str());
        assert_eq!(used.filter(|other| !below.contains(other)).collect::<Vec<_>>(), [""; 0], "in {layer}");
    }
}
