//! Data files as people download them. The layouts are those of real exports; the numbers are made up.

mod clock;
mod doubts;
mod layouts;
mod mutations;
mod repeats;
mod support;
mod workbooks;
