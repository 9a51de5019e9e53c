//! The optimiser's implicit Runge-Kutta methods. Their stages are solved for one after another, all with one matrix.

pub const STAGES: usize = 4;

/// Stage `i` solves `Y = B + diagonal * length * f(Y)`, where `B` mixes the step's start and the earlier stages. The last
/// stage is the step's result, so fast states end where they settle.
pub struct Tableau {
    pub diagonal: f64,
    pub places: [f64; STAGES],
    /// Each stage's weight in the running cost.
    pub shares: [f64; STAGES],
    /// For each stage's `B`: the weight of the start, and then of each earlier stage.
    pub mixes: [[f64; STAGES]; STAGES],
}

/// Of order 3 and L-stable. Its stability function is positive, so a fast state does not overshoot; and so are its
/// weights, so a positive cost stays positive.
pub const ACCURATE: Tableau = third_order(0.225, [0.6, 0.4]);

/// Four backward Euler steps, for where the other method's stages overshoot, or cannot be found.
pub const CAUTIOUS: Tableau =
    from_butcher([[0.25, 0.0, 0.0, 0.0], [0.25, 0.25, 0.0, 0.0], [0.25, 0.25, 0.25, 0.0], [0.25; STAGES]]);

/// Solves the four conditions of order 3, given the diagonal and the places of the two middle stages.
const fn third_order(diagonal: f64, [second, third]: [f64; 2]) -> Tableau {
    let (a, b, c) = (diagonal, second, third);
    let shares = [share(a, a, [b, c]), share(a, b, [a, c]), share(a, c, [a, b]), a];
    let known = a * (0.5 + shares[0] * a + shares[1] * (2.0 * b - a) + shares[2] * (2.0 * c - a));
    let link = (1.0 / 6.0 - known) / (shares[2] * (b - a));
    from_butcher([[a, 0.0, 0.0, 0.0], [b - a, a, 0.0, 0.0], [c - a - link, link, a, 0.0], shares])
}

/// The weight at `place` that, with those at the `others` and `last` at 1, integrates parabolas exactly.
const fn share(last: f64, place: f64, [p, q]: [f64; 2]) -> f64 {
    (1.0 / 3.0 - last - (p + q) * (0.5 - last) + p * q * (1.0 - last)) / ((place - p) * (place - q))
}

/// Writes each stage's slope as `(Y - B) / diagonal`, since the rates magnify a fast state's error.
const fn from_butcher(matrix: [[f64; STAGES]; STAGES]) -> Tableau {
    let (diagonal, mut places, mut mixes) = (matrix[0][0], [matrix[0][0]; STAGES], [[0.0; STAGES]; STAGES]);
    let mut stage = 0;
    while stage < STAGES {
        mixes[stage][0] = 1.0;
        let mut earlier = 0;
        while earlier < stage {
            let weight = matrix[stage][earlier] / diagonal;
            places[stage] += matrix[stage][earlier];
            mixes[stage][earlier + 1] += weight;
            let mut source = 0;
            while source <= earlier {
                mixes[stage][source] -= weight * mixes[earlier][source];
                source += 1;
            }
            earlier += 1;
        }
        stage += 1;
    }
    places[STAGES - 1] = 1.0;
    Tableau { diagonal, places, shares: matrix[STAGES - 1], mixes }
}
