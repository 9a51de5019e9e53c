//! A stagewise nonlinear program and its solver.
