//! What the solver must achieve, judged against figures, a rule check and an integrator that owe nothing to it.

mod cases;
mod plant;
mod rules;
mod support;

mod armijo;
mod bounds;
mod corners;
mod decisions;
mod edges;
mod honest;
mod imports;
mod near_zero;
mod quality;
mod random;
mod replan;
mod stiff;
mod stopping;
mod units;
mod unstable;
mod whole_plants;
mod work;
mod zones;
