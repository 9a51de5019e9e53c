//! Chooses between the explicit and the implicit method as the simulation goes, by which does less work.

use std::cell::OnceCell;

use super::dormand_prince::{DormandPrince, STABLE};
use super::field::Field;
use super::radau::{Radau, Shape};
use super::step::{Attempt, Step};
use super::tolerance::Tolerance;

/// While the fastest motion is alive, an explicit step's length times its rate is a few fifth roots of the tolerance.
/// Beyond this many, it has died out and only holds the steps back.
const HELD_BACK: f64 = 10.0;
/// Where the shortest explicit step fails, a product above this lays it on stiffness.
const TOO_FAST: f64 = 0.01;
/// So many steps in favour of the other method make the change. It doubles after each change that did not pay.
const PATIENCE: usize = 10;
/// An implicit step takes at least the work of so many explicit ones.
const LEAST_PRICE: f64 = 3.0;

/// The linear systems off the surfaces and on them. Each is ordered once for all passes, when it is first needed.
pub type Shapes = [OnceCell<Shape>; 2];

pub struct Method<'a> {
    explicit: DormandPrince,
    implicit: [Option<Radau<'a>>; 2],
    shapes: &'a Shapes,
    /// Which of the implicit ones is in use, if any.
    active: Option<usize>,
    votes: usize,
    /// An explicit step's length times the fastest rate, when last they were held back.
    reach: f64,
    patience: usize,
    /// The implicit steps have saved work since the change to them.
    has_paid: bool,
    /// The implicit method has failed here too.
    is_stuck: bool,
}

impl<'a> Method<'a> {
    pub fn new(shapes: &'a Shapes, width: usize) -> Self {
        Self {
            explicit: DormandPrince::new(width),
            implicit: [None, None],
            shapes,
            active: None,
            votes: 0,
            reach: STABLE,
            patience: PATIENCE,
            has_paid: false,
            is_stuck: false,
        }
    }

    pub fn is_implicit(&self) -> bool {
        self.active.is_some()
    }

    fn radau(&mut self) -> Option<&mut Radau<'a>> {
        self.implicit[self.active?].as_mut()
    }

    fn shape(&self, field: &Field) -> &'a Shape {
        self.shapes[usize::from(field.is_dense())]
            .get_or_init(|| Shape::new(&field.jacobian_entries(), field.true_states, field.width - 1))
    }

    fn go_implicit(&mut self, field: &Field) {
        let (kind, shape) = (usize::from(field.is_dense()), self.shape(field));
        self.implicit[kind].get_or_insert_with(|| Radau::new(shape, field.width)).restart();
        self.active = Some(kind);
    }

    /// The rates have jumped.
    pub fn restart(&mut self, field: &Field) {
        if self.is_implicit() {
            self.go_implicit(field);
        }
    }

    pub fn attempt(&mut self, field: &mut Field, step: &mut Step, tolerance: &Tolerance) -> Attempt {
        match self.radau() {
            Some(radau) => radau.attempt(field, step, tolerance),
            None => self.explicit.attempt(field, step, tolerance),
        }
    }

    /// The slopes at both ends of a cubic that follows the step just tried.
    pub fn tangents<'s>(&'s self, step: &'s Step) -> [&'s [f64]; 2] {
        match self.active.and_then(|kind| self.implicit[kind].as_ref()) {
            Some(radau) => [&radau.tangents[0], &radau.tangents[1]],
            None => [&step.rate, &step.next_rate],
        }
    }

    /// The shortest step has missed the tolerance. True if the other method is now to try.
    pub fn changes_at_impasse(&mut self, field: &Field, step: &Step, attempt: Attempt) -> bool {
        if self.is_implicit() {
            self.is_stuck = !attempt.error.is_finite();
            self.active = self.active.filter(|_| !self.is_stuck);
            return self.is_stuck;
        }
        let is_fast = self.explicit.stiffness(step, field.true_states).is_none_or(|product| product > TOO_FAST);
        if is_fast && !self.is_stuck && field.true_states > 0 {
            self.go_implicit(field);
            (self.votes, self.has_paid) = (0, true);
        }
        self.is_implicit()
    }

    /// The step last tried is taken. No step of either method could be longer than `room`.
    pub fn accept(&mut self, field: &Field, step: &Step, is_accurate: bool, room: f64, tolerance: &Tolerance) {
        self.is_stuck &= !is_accurate;
        if let Some(radau) = self.radau() {
            radau.accept(step);
            let saved = step.length * radau.fastest_rate() / self.reach / price(self.shape(field));
            self.has_paid |= saved > 2.0;
            self.votes = if saved < 0.5 { self.votes + 1 } else { 0 };
            if self.votes >= PATIENCE {
                self.patience = if self.has_paid { PATIENCE } else { 2 * self.patience };
                (self.active, self.votes) = (None, 0);
            }
            return;
        }
        // The factors of a large system fill in, about as those of a grid do. This spares ordering it to find out.
        let least_price = LEAST_PRICE + (field.true_states as f64).sqrt() / 4.0;
        let product =
            (room > least_price * step.length).then(|| self.explicit.stiffness(step, field.true_states)).flatten();
        match product.filter(|product| (product / HELD_BACK).powi(5) > tolerance.relative) {
            Some(product) => (self.votes, self.reach) = (self.votes + 1, product.min(STABLE)),
            None => self.votes = self.votes.saturating_sub(1),
        }
        if self.votes >= self.patience {
            (self.votes, self.has_paid) = (0, false);
            if room > price(self.shape(field)) * step.length {
                self.go_implicit(field);
            }
        }
    }
}

/// How many explicit steps take the work of one implicit one: two iterations, and new factors for every fourth step.
fn price(shape: &Shape) -> f64 {
    let pattern = &shape.pattern;
    let explicit = 6.0 * (pattern.rows.len() + 4 * pattern.size) as f64;
    LEAST_PRICE + (11.0 * pattern.solve_work + pattern.factor_work) / explicit
}
