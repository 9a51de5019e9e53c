//! A table from the file that someone downloaded, on the model's clock.

mod cells;
mod data;
mod doubts;
mod given;
mod hints;
mod instants;
mod open;
mod placed;
mod read;
mod repeat;
mod request;
mod rows;
mod series;
mod steps;
mod times;

pub use data::Data;
pub use given::{Given, GivenTimes};
pub use open::column_names;
pub use placed::{Dataset, Gap, Placed, Summary};
pub use request::{Format, Literal, OPTIONS, Options, Request, Stamps, TableOption};
