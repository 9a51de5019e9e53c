"""The section of the benchmark that runs benches/kernels and turns its medians into ratios."""

import re
import statistics
import subprocess

from measure import at_least, at_most, build, duration, table

UNITS = {"ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60}
# Both sides of a ratio are timed in turn, so that a change in the machine's load falls on both.
SWEEP_ROUNDS = 9


def medians(report: str) -> dict[str, float]:
    """Reads divan's tree: each benchmark's median in seconds, by a path such as `compile/cells/40`."""
    found, path = {}, []
    for indent, name, rest in re.findall(r"^([│ ]*)[├╰]─ (\S+)(.*)", report, re.MULTILINE):
        path[len(indent) // 3 :] = [name]
        if median := rest.split("│")[2].split():
            found["/".join(path)] = float(median[0]) * UNITS[median[1]]
    return found


def kernels() -> None:
    """Compiled sweeps against Rust, compile times, and re-planning."""
    # The JIT uses every instruction that this processor has, so the Rust beside it may too.
    target = ["--profile", "bench", "--bench", "kernels", "--features", "internals"]
    executable = build("rustc", *target, "--", "-C", "target-cpu=native", target="kernels")

    def run(*filters: str) -> str:
        command = [executable, "--bench", *filters]
        return subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout

    report = run()
    rounds = [medians(run("sweeps")) for _ in range(SWEEP_ROUNDS)]
    seconds = medians(report) | {path: statistics.median(one[path] for one in rounds) for path in rounds[0]}

    def compared(first: str, second: str) -> tuple[list[str], float]:
        ratio = seconds[first] / seconds[second]
        return [duration(seconds[first]), duration(seconds[second]), f"{ratio:.2f}"], ratio

    rows = []
    for model in ("fishing", "double_tank", "heated_rod"):
        for sweep in ("state", "costate"):
            cells, ratio = compared(f"sweeps/{model}/{sweep}_compiled", f"sweeps/{model}/{sweep}_rust")
            rows.append([model, sweep, *cells, at_most(ratio, 1.5)])
    table("Sweeps of 1,000 RK4 steps", ["model", "sweep", "compiled", "Rust", "ratio", "target"], rows)

    sizes = {int(path.split("/")[2]): time for path, time in seconds.items() if path.startswith("compile/cells/")}
    rows = [[cells, duration(time), duration(time / cells)] for cells, time in sorted(sizes.items())]
    table("Compiling the rod with its derivatives", ["states", "time", "for each state (target: about level)"], rows)

    cells, ratio = compared("compile/switches/12", "compile/switches/4")
    header = ["12 switches", "4 switches", "ratio", "target"]
    table("Compiling switches that enter linearly", header, [[*cells, at_most(ratio, 3)]])

    cold, warm = re.findall(r"kernels compiled: (\d+) cold, (\d+) warm", report)[0]
    (cells, ratio), (compiled, _) = (
        compared("replan/cold", "replan/warm"),
        compared("replan/cold_but_compiled", "replan/warm"),
    )
    rows = [
        ["time from the model's text", *cells, at_least(ratio, 3)],
        ["time with the kernels already compiled", *compiled, ""],
        ["kernels compiled", cold, warm, "", at_most(int(warm), 0)],
    ]
    table("Re-planning `fishing` from another initial state", ["", "cold", "warm", "ratio", "target"], rows)
