//! Files as people save them: bytes to text, and CSV text to columns of numbers and times.

mod clock;
mod number;
mod schedule;
mod sheet;
mod text;

pub use clock::{Origin, TIME_UNITS, read_times};
pub use number::read_numbers;
pub use schedule::{FORMAT, Fit, Fitted, read_schedule, schedule_column};
pub use sheet::Sheet;
#[cfg(feature = "internals")]
pub use text::decode;
pub use text::{normalise, read_file, read_stream};
