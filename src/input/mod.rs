//! Files as people save them: bytes to text, text to cells, cells to numbers and moments, and those to tables and plans.

mod clock;
mod header;
mod number;
mod plan;
mod records;
mod sheet;
mod stamp;
mod summer;
mod table;
mod text;
mod values;
mod workbook;
mod zone;

pub use clock::{Clock, TIME_UNITS, is_now, when};
pub use header::Selector;
pub use plan::{FORMAT, Fit, PlanReader, input_column, schedule_column};
pub use stamp::{DAY, HOUR};
pub use table::{
    Data, Dataset, Format, Gap, Given, GivenTimes, Literal, OPTIONS, Options, Placed, Request, Stamps, Summary,
    TableOption, column_names,
};
#[cfg(feature = "internals")]
pub use text::decode;
pub use text::{normalise, read_file, read_stream};
pub use zone::{Zone, duration_text};
