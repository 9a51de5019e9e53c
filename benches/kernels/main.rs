//! The compiled code, the compiler and re-planning, timed inside one process.
//!
//! `python3 benches/compare.py kernels` builds this for the processor at hand, as the JIT does, and prints the ratios.

mod compile;
mod native;
mod replan;
mod sweeps;

fn main() {
    divan::main();
    replan::print_kernels_compiled();
}
