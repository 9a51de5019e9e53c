//! The model's own time `t` in a plan that starts later than the first one did.
//!
//! A plan counts from its own time 0, so `t` is that time plus `Now::time`. A table that is read along `t` has its rows
//! moved back instead, which keeps its jumps exact and its lookup as cheap as in the first plan.

use std::sync::Arc;

use super::expander::Expander;
use crate::symbolic::{Binary, Id, Input, Node, Table};

impl Expander<'_> {
    /// The value of the name `t`.
    pub fn time(&mut self) -> Id {
        let time = self.graph.input(Input::Time);
        let Some(now) = &self.running.now else { return time };
        let nodes = self.running.nodes.get_or_insert_with(|| {
            // A param, so that another value compiles nothing.
            self.names.params.push("now".into());
            let now = self.graph.param(self.names.params.len() - 1, now.time);
            (now, self.graph.binary(Binary::Add, time, now))
        });
        nodes.1
    }

    /// Where to look among a table's rows for an argument.
    pub fn among_rows(&mut self, table: u32, argument: Id) -> Id {
        if self.running.now.is_none() {
            return argument;
        }
        let is_moved = self.running.is_moved.get(&table).copied().unwrap_or_else(|| self.move_rows(table, argument));
        self.running.is_moved.insert(table, is_moved);
        if !is_moved {
            return argument;
        }
        let (own, plans) = (self.time(), self.graph.input(Input::Time));
        match (self.graph.node(argument), self.running.nodes) {
            _ if argument == own => plans,
            (Node::Binary(sum @ (Binary::Add | Binary::Sub), left, right), _) if left == own => {
                self.graph.binary(sum, plans, right)
            }
            (Node::Binary(Binary::Add, left, right), _) if right == own => self.graph.binary(Binary::Add, left, plans),
            (_, Some((now, _))) => self.graph.binary(Binary::Sub, argument, now),
            (_, None) => argument,
        }
    }

    /// Decides at a table's first reading whether its rows count from the plan's time 0, and moves them if so.
    fn move_rows(&mut self, number: u32, argument: Id) -> bool {
        let (Some(now), table) = (&self.running.now, &self.graph.tables[number as usize]) else { return false };
        // `start` has moved on, so these rows count from the plan's time 0 already.
        if self.placed[number as usize].1.summary.is_on_clock {
            return true;
        }
        let is_own = |id: Id| self.running.nodes.is_some_and(|(_, own)| id == own);
        let is_ahead = |time: Id, lead: Id| is_own(time) && self.graph.known(lead).is_some();
        let is_along = is_own(argument)
            || match self.graph.node(argument) {
                Node::Binary(Binary::Add, left, right) => is_ahead(left, right) || is_ahead(right, left),
                Node::Binary(Binary::Sub, left, right) => is_ahead(left, right),
                _ => false,
            };
        let age = now.time - now.renewed.iter().find(|(name, _)| *name == table.name).map_or(0.0, |found| found.1);
        if is_along && age != 0.0 {
            // Rows so close that moving them would make one of two are read alike anyway.
            let mut rows: Vec<(f64, f64)> =
                table.knots.iter().map(|knot| knot - age).zip(table.values.clone()).collect();
            rows.dedup_by_key(|row| row.0);
            let (knots, values) = rows.into_iter().unzip();
            let moved = Table { name: table.name.clone(), knots, values, linear: table.linear };
            self.graph.tables[number as usize] = Arc::new(moved);
        }
        is_along
    }
}
