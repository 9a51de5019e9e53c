//! The parser that pest makes of `grammar/msd.pest`.

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/msd.pest"]
pub struct Grammar;

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;
