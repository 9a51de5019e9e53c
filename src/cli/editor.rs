//! `msd fmt` and `msd lsp`.

use clap::Args;

use super::exit::Exit;
use crate::diagnostic::Error;

#[derive(Args)]
pub struct Format {}

#[derive(Args)]
pub struct Serve {}

pub fn format(_arguments: &Format) -> Result<Exit, Error> {
    Ok(Exit::Usage)
}

pub fn serve(_arguments: &Serve) -> Result<Exit, Error> {
    Ok(Exit::Usage)
}
