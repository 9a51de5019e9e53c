//! Stiff systems, large ones, and states that stick on a jump.

mod published;
mod simulation;
mod sliding;
mod solving;
mod support;
