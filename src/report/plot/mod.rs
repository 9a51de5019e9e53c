//! Figures: panels stacked over one horizontal axis. `timeline` and `figures` say what each shows, and `draw` makes it SVG.
//!
//! Nothing is told by colour alone. Only like quantities share a panel, a bound is dashed, a value of a switch has its
//! own labelled row, and the heat map's colours grow lighter with the value.

mod axis;
mod canvas;
mod draw;
mod figure;
mod figures;
mod hover;
mod lanes;
mod layout;
mod panel;
mod timeline;

pub use draw::{Medium, draw};
pub use figure::Figure;
pub use figures::{history, insertion_gradient, tradeoff};
pub use timeline::trajectory;
