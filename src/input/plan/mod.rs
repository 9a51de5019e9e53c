//! A plan from a result's JSON or from CSV: its schedule, its inputs, its free values and where a period starts.

mod document;
mod inputs;
mod reader;
mod schedule;
mod times;

pub use document::FORMAT;
pub use inputs::input_column;
pub use reader::PlanReader;
pub use schedule::schedule_column;
pub use times::Fit;
