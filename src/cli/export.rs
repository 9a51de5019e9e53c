//! `msd export`.

use clap::Args;

use super::arguments::Subject;
use super::exit::Exit;
use crate::diagnostic::Error;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub subject: Subject,
}

pub fn run(_arguments: &Arguments) -> Result<Exit, Error> {
    Ok(Exit::Usage)
}
