//! Results as text for people and programs. Everything here returns a string; the command line sends it somewhere.

mod bounds;
mod chart;
pub mod derivatives;
mod files;
mod groups;
pub mod json;
mod margins;
mod markup;
mod page;
mod plot;
mod result;
pub mod sheets;
pub mod summary;
pub mod tables;
pub mod text;
mod trace;
mod tradeoff;
mod verdict;

pub use files::{file_names, is_own_output};
pub use result::{Files, Report, Seconds};
pub use text::Screen;
pub use trace::Trace;
pub use tradeoff::TradeoffReport;
