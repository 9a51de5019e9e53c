//! Machine code is freed with its model, and serves several threads at once.

use crate::Model;
use crate::system::{At, Dynamics, Sparse};

fn model(gain: usize) -> Model {
    let text = format!("state x = 1; switch u in {{0, 1}}; x' = {gain} * u - sin(x); cost x^2; horizon 1");
    Model::from_text(&text).unwrap()
}

fn rate(model: &Model, x: f64) -> f64 {
    let mut out = [0.0; 2];
    model.compiled.values(Sparse::Rates, model.problem.modes.of_digits(&[1]), At::default(), &[x, 0.0], &mut out);
    out[0]
}

#[cfg(target_os = "linux")]
#[test]
fn ten_thousand_models_leave_no_memory_behind() {
    // Other tests would disturb the count, so this one runs again in a process of its own.
    if std::env::var_os("MSD_TEST_ALONE").is_none() {
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone.args(["ten_thousand_models", "--nocapture"]).env("MSD_TEST_ALONE", "1").output().unwrap();
        let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        return assert!(output.status.success() && report.contains("1 passed"), "{report}");
    }
    let kilobytes_after = |gains: std::ops::Range<usize>| -> usize {
        for gain in gains {
            let model = model(gain);
            assert_eq!((rate(&model, 0.0), model.kernels_compiled()), (gain as f64, 1));
        }
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        status.split("VmRSS:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
    };
    let (before, after) = (kilobytes_after(0..500), kilobytes_after(500..10_500));
    println!("{before} kB before, {after} kB after");
    // One page lost for each model would be 40,000 kB.
    assert!(after < before + 1000);
}

#[test]
fn threads_share_one_compiled_model() {
    let (shared, start) = (model(3), std::sync::Barrier::new(8));
    let costs = std::thread::scope(|scope| {
        let work = |thread: usize| {
            let (shared, start) = (&shared, &start);
            scope.spawn(move || {
                start.wait();
                for x in (0..2000).map(|step| (thread * 2000 + step) as f64) {
                    assert_eq!(rate(shared, x), 3.0 - x.sin());
                }
                shared.solve().unwrap().cost()
            })
        };
        std::array::from_fn::<_, 8, _>(work).map(|thread| thread.join().unwrap())
    });
    assert_eq!(costs, [model(3).solve().unwrap().cost(); 8]);
}

#[test]
#[should_panic = "state.len()"]
fn a_short_slice_never_reaches_the_machine_code() {
    model(1).compiled.values(Sparse::Rates, Default::default(), At::default(), &[], &mut [0.0; 2]);
}
