//! The language, its files, its diagnostics and its manual, as a user meets them.

mod derive;
mod diagnostics;
mod faults;
mod files;
mod instants;
mod limits;
mod manual;
mod meaning;
mod mistakes;
mod robustness;
mod simulate;
mod support;
mod tables;
