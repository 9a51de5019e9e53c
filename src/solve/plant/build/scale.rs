//! How large a change in each column is of note, and how far each decision moves the states.

use super::super::lp::sparse::Accumulator;
use super::plant::Plant;

/// An effect is followed for a quarter of the horizon, but within these numbers of slots.
const FOLLOWED: [usize; 2] = [24, 96];

/// Sets the plant's responses and the scales of its columns. `sizes` holds each state's magnitude.
pub fn measure(plant: &mut Plant, sizes: &[f64]) {
    let (layout, program) = (&plant.layout, &plant.program);
    let mut scales = vec![0.0; layout.width];
    for (column, range) in program.columns.iter().enumerate().filter(|(_, range)| (range[1] - range[0]).is_finite()) {
        let place = column % layout.width;
        scales[place] = if place < layout.states { 0.0 } else { (range[1] - range[0]).max(scales[place]) };
    }
    scales[layout.indicators.clone()].fill(1.0);
    let widths = scales.clone();
    // A column matters on the scale of what shares a row with it, if its own range is wider than that.
    let borrow = |scales: &mut [f64], known: &[f64]| {
        let mut borrowed = vec![0.0f64; layout.width];
        for row in 0..program.rows.len() {
            let entries = program.matrix.row(row).map(|(column, value)| (column % layout.width, value.abs()));
            let (mut largest, mut second) = (0.0f64, 0.0f64);
            for size in entries.clone().map(|(place, value)| value * known[place]) {
                (largest, second) = (largest.max(size), second.max(size.min(largest)));
            }
            for (place, value) in entries.filter(|entry| entry.1 > 0.0) {
                borrowed[place] =
                    borrowed[place].max(if value * known[place] == largest { second } else { largest } / value);
            }
        }
        for place in (layout.states..layout.width).filter(|&place| !layout.is_discrete(place) && borrowed[place] > 0.0)
        {
            scales[place] =
                if widths[place] > 0.0 { widths[place].min(4.0 * borrowed[place]) } else { borrowed[place] };
        }
    };
    borrow(&mut scales, &widths);
    let responses = responses(plant);
    for (place, moved) in responses.iter().enumerate().filter(|&(place, _)| !layout.free.contains(&place)) {
        let scale = if scales[place] > 0.0 { scales[place] } else { 1.0 };
        moved.iter().for_each(|&(state, peak)| scales[state] = scales[state].max(peak * scale));
    }
    for (scale, size) in scales.iter_mut().zip(sizes).take(layout.states).filter(|entry| *entry.0 == 0.0) {
        *scale = 0.05 * size;
    }
    let known = scales.clone();
    borrow(&mut scales, &known);
    scales.iter_mut().filter(|scale| !scale.is_normal()).for_each(|scale| *scale = 1.0);
    plant.program.scale = scales.repeat(plant.slots() + 1);
    plant.responses = responses;
}

fn responses(plant: &Plant) -> Vec<Vec<(usize, f64)>> {
    let (states, slots) = (plant.layout.states, plant.slots());
    let onward = &plant.steps[slots / 2].columns;
    let mut steps: Vec<_> = plant.steps.iter().collect();
    steps.dedup_by(|a, b| std::sync::Arc::ptr_eq(a, b));
    let ([mut now, mut next, mut seen], mut peaks) = ([(); 3].map(|()| Accumulator::new(states)), vec![0.0f64; states]);
    let follow = |place: usize| {
        let size = |step: &&&std::sync::Arc<super::plant::Step>| {
            step.columns.row(place).map(|entry| entry.1.abs()).sum::<f64>()
        };
        let strongest = steps.iter().filter(|_| place >= states).max_by(|a, b| size(a).total_cmp(&size(b)));
        strongest.into_iter().flat_map(|step| step.columns.row(place)).for_each(|(state, value)| now.add(state, value));
        for _ in 0..(slots / 4).clamp(FOLLOWED[0], FOLLOWED[1]).min(slots) {
            let negligible = 1e-9 * now.iter().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
            for (state, value) in now.iter().filter(|entry| entry.1.abs() > negligible) {
                seen.add(state, 0.0);
                peaks[state] = peaks[state].max(value.abs());
                onward.row(state).for_each(|(other, factor)| next.add(other, factor * value));
            }
            now.clear();
            std::mem::swap(&mut now, &mut next);
        }
        now.clear();
        seen.take().into_iter().map(|(state, _)| (state, std::mem::take(&mut peaks[state]))).collect()
    };
    (0..plant.layout.width).map(follow).collect()
}
