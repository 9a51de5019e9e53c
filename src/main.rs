//! The `msd` command. It lives in the library, whose insides it needs.

fn main() -> std::process::ExitCode {
    modesched::command_line()
}
