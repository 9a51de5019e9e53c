//! Every size past which input is refused. `docs/limits.md` lists them for users.

pub const MODEL_BYTES: usize = 32 << 20;
pub const DATA_BYTES: usize = 256 << 20;
/// A workbook, unpacked.
pub const WORKBOOK_BYTES: usize = 256 << 20;
/// Brackets, signs, powers and `if`s inside each other.
pub const NESTING: usize = 1000;
/// Expressions, definitions and calls being expanded inside each other.
pub const EXPANSION_DEPTH: usize = 20_000;
pub const EXPANSION_STEPS: usize = 20_000_000;
pub const MODEL_OPERATIONS: usize = 4_500_000;
/// The model with the derivatives that one kernel needs.
pub const DERIVED_OPERATIONS: usize = 16_000_000;
/// States, free values and inputs together.
pub const STATES: usize = 200_000;
pub const ARRAY_ENTRIES: usize = 4_000_000;
pub const SWITCHES: usize = 1000;
/// Combinations of the switches that act together.
pub const MODE_COMBINATIONS: usize = 65_536;
/// Those of all such groups, added up.
pub const LISTED_COMBINATIONS: usize = 2 * MODE_COMBINATIONS;
pub const TABLE_ROWS: usize = 4_000_000;
pub const TIME_JUMPS: usize = 2_000_000;
/// Operations spent on finding those jumps.
pub const JUMP_WORK: usize = 400_000_000;
/// Steps of the optimiser's grid.
pub const STEPS: usize = 4_000_000;
/// Steps that the verifying simulation may take beyond those that jumps and switches force.
pub const SIMULATION_STEPS: usize = 2_000_000;
/// Numbers in one stored trajectory: 512 MiB.
pub const TRAJECTORY_VALUES: usize = 64 << 20;
/// Formulas that `msd derive` prints, and numbers that it prints with `--json`.
pub const PRINTED_DERIVATIVES: usize = 2_000_000;
pub const DENSE_DERIVATIVES: usize = 10_000_000;
pub const DIAGNOSTICS: usize = 100;
