//! The simulation against the reference solutions of the University of Bari's Test Set for IVP Solvers.

use crate::support::{at_most, close, simulate};

#[test]
fn robertson() {
    let text = "switch u in {0, 1}\nstate a = 1\nstate b = 0\nstate c = 0\na' = -0.04 * u * a + 1e4 * b * c\n\
                b' = 0.04 * u * a - 1e4 * b * c - 3e7 * b^2\nc' = 3e7 * b^2\nfinal cost a";
    let found = simulate(text, &[(1.0, 1e11)]);
    close(found.state("a"), 0.208_334_014_970_125_5e-7, 1e-6);
    close(found.state("b"), 0.833_336_077_033_471_3e-13, 1e-6);
    close(found.state("c"), 0.999_999_979_166_505, 1e-9);
    at_most(found.steps, 4000);
}

#[test]
fn van_der_pol() {
    let text = "switch u in {0, 1000}\nstate x = 2\nstate v = 0\nx' = v\nv' = u * (1 - x^2) * v - x\nfinal cost x";
    let found = simulate(text, &[(1000.0, 2000.0)]);
    close(found.state("x"), 1.706_167_732_170_469, 1e-7);
    close(found.state("v"), -0.892_809_701_024_812_5e-3, 1e-7);
    at_most(found.steps, 4000);
}

#[test]
fn hires() {
    let text = "switch u in {0, 1}\nstate y = [1, 0, 0, 0, 0, 0, 0, 0.0057]\nlet binding = 280 * y[6] * y[8]\n\
                y[1]' = -1.71 * y[1] + 0.43 * y[2] + 8.32 * y[3] + 0.0007 * u\n\
                y[2]' = 1.71 * y[1] - 8.75 * y[2]\n\
                y[3]' = -10.03 * y[3] + 0.43 * y[4] + 0.035 * y[5]\n\
                y[4]' = 8.32 * y[2] + 1.71 * y[3] - 1.12 * y[4]\n\
                y[5]' = -1.745 * y[5] + 0.43 * y[6] + 0.43 * y[7]\n\
                y[6]' = -binding + 0.69 * y[4] + 1.71 * y[5] - 0.43 * y[6] + 0.69 * y[7]\n\
                y[7]' = binding - 1.81 * y[7]\n\
                y[8]' = 1.81 * y[7] - binding\nfinal cost y[1]";
    let found = simulate(text, &[(1.0, 321.8122)]);
    let published = [
        0.737_131_257_332_566_8e-3,
        0.144_248_572_631_618_5e-3,
        0.588_872_974_096_757_5e-4,
        0.117_565_134_328_314_9e-2,
        0.238_635_619_883_133_1e-2,
        0.623_896_825_274_279_6e-2,
        0.284_999_839_518_576_9e-2,
        0.285_000_160_481_423_1e-2,
    ];
    for (state, value) in (1..).zip(published) {
        close(found.state(&format!("y[{state}]")), value, 1e-6);
    }
    at_most(found.steps, 3000);
}
