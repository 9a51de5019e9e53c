//! The derivatives of explicit steps, for as many steps at once as a register has lanes.
//!
//! Once a trajectory is known its steps do not need each other. So each is differentiated in the few numbers that it
//! depends on, and only a small product is left to do from step to step.

mod chain;
mod layout;
mod samples;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::Simd;

use crate::integrate::blend::Blend;
use crate::integrate::scheme::Course;
use crate::integrate::sensitivity::Sensitivity;
use crate::system::lanes::vectorised;
use crate::system::numeric::LANES;
use chain::Chain;
use layout::{Layout, Shape};
use samples::Samples;

/// `$work` with the constant `COLUMNS`, which is one of `layout::COLUMNS`.
macro_rules! with_columns {
    ($count:expr, $work:expr) => {
        with_columns!($count, $work, 2 3 4 6 8 12 16)
    };
    ($count:expr, $work:expr, $($columns:literal)*) => {
        match $count {
            $($columns => {
                const COLUMNS: usize = $columns;
                $work
            })*
            _ => unreachable!("a layout has one of those numbers of columns"),
        }
    };
}

/// It serves one system's equations.
pub struct Batch {
    /// Each shape that has been met, with None where it has too many columns.
    layouts: Vec<(Shape, Option<Layout>)>,
    /// The number of the batch that has been worked out, and its place among the layouts.
    known: Option<(usize, Option<usize>)>,
    samples: Samples,
    chain: Chain,
}

impl Batch {
    pub const MOST_STATES: usize = 16;

    pub fn new() -> Self {
        Self { layouts: Vec::new(), known: None, samples: Samples::default(), chain: Chain::default() }
    }

    /// Must come before the steps of another course, or derivatives of another order.
    pub fn forget(&mut self) {
        self.known = None;
    }

    /// Fills in the costates of the last of some steps, from the one at their end. Returns the first step that it did;
    /// or None, with nothing done, where they do not suit a batch.
    pub fn sweep_back(&mut self, course: &Course, steps: Range<usize>, costates: &mut [f64]) -> Option<usize> {
        let first = (steps.end - 1) / LANES * LANES;
        let place = self.work_out(course, first / LANES, None)?;
        let (layout, start) = (self.layouts[place].1.as_ref()?, steps.start.max(first));
        let (lanes, costates) = (start - first..steps.end - first, &mut costates[first * (course.width)..]);
        with_columns!(layout.columns, self.chain.sweep_back::<COLUMNS>(layout, lanes, costates));
        Some(start)
    }

    /// As `Scheme::differentiate`, or None likewise. `moves` says whether a step's times may depend on the unknowns.
    #[inline]
    pub fn carry(
        &mut self,
        course: &Course,
        step: usize,
        (costates, moves): (&[f64], &dyn Fn(usize) -> bool),
        sensitivity: &mut Sensitivity,
    ) -> Option<()> {
        let place = self.work_out(course, step / LANES, Some((costates, moves)))?;
        let (layout, chain, lane) = (self.layouts[place].1.as_ref()?, &self.chain, (step % LANES, course.blend(step)));
        with_columns!(layout.columns, vectorised!(simd => chain.carry::<_, COLUMNS>(simd, layout, lane, sensitivity)));
        Some(())
    }

    #[inline]
    fn work_out(&mut self, course: &Course, number: usize, curved: Option<Curved>) -> Option<usize> {
        if self.known.is_none_or(|known| known.0 != number) {
            self.known = Some((number, self.differentiate(course, number, curved)));
        }
        self.known?.1
    }

    /// Returns the layout's place.
    #[inline(never)]
    fn differentiate(&mut self, course: &Course, number: usize, curved: Option<Curved>) -> Option<usize> {
        let steps: [usize; LANES] = std::array::from_fn(|lane| (number * LANES + lane).min(course.stages.len() - 1));
        let blends = steps.map(|step| course.blend(step));
        let shape = shape(course, &blends, curved.map(|(_, moves)| steps.into_iter().any(moves)))?;
        let place = self.layouts.iter().position(|known| known.0 == shape).unwrap_or_else(|| {
            self.layouts.push((shape, Layout::new(course.dynamics, shape)));
            self.layouts.len() - 1
        });
        let (layout, samples, chain) = (self.layouts[place].1.as_ref()?, &mut self.samples, &mut self.chain);
        let (costates, stages) = (curved.map(|curved| curved.0), course.integrator.stages());
        vectorised!(simd => sample(simd, samples, course, layout, (&steps, &blends), costates));
        with_columns!(
            layout.columns,
            vectorised!(simd => chain.through_stages::<_, COLUMNS>(simd, stages, layout, samples))
        );
        Some(place)
    }
}

/// For second derivatives: the costates, and whether a step's times may move.
type Curved<'a> = (&'a [f64], &'a dyn Fn(usize) -> bool);

/// `is_moving` is None for first derivatives. None where the blends differ in their inputs.
fn shape(course: &Course, blends: &[&Blend; LANES], is_moving: Option<bool>) -> Option<Shape> {
    let (terms, is_curved) = (blends.iter().map(|blend| blend.terms.len()).max()?, is_moving.is_some());
    blends.iter().all(|blend| blend.inputs == blends[0].inputs).then_some(Shape {
        states: course.width - 1,
        true_states: course.true_states,
        terms,
        is_curved,
        inputs: if is_curved { blends[0].inputs } else { 0 },
        lines: if is_curved && blends.iter().any(|blend| blend.has_own_inputs()) { terms } else { 1 },
        is_moving: is_moving == Some(true),
    })
}

#[inline(always)]
fn sample<S: Simd>(
    simd: S,
    samples: &mut Samples,
    course: &Course,
    layout: &Layout,
    (steps, blends): (&[usize; LANES], &[&Blend; LANES]),
    costates: Option<&[f64]>,
) {
    samples.gather(course, layout, steps, blends);
    samples.go_forward(simd, course, layout);
    if let Some(costates) = costates {
        samples.go_back(simd, course, layout, steps, costates);
    }
}
