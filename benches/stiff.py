"""The section of the benchmark on stiff and large systems."""

import re

from measure import Measured, at_most, duration, in_turn, table
from processes import Bench

LAGS = ("1e-2", "1e-3", "1e-5", "1e-7", "1e-9")


def row(name: str, own: Measured, first: Measured, target: str) -> list[object]:
    figures = [duration(own.seconds), f"{own.seconds / first.seconds:.1f}", f"{own.megabytes:.0f}"]
    return [name, *figures, target, own.result["status"], f"{own.result['cost']:.7g}"]


def stiff(bench: Bench) -> None:
    """Ever faster lags, a chain of them, and ever finer plates."""
    header = ["model", "`msd run`", "ratio", "MB", "target", "status", "cost"]
    sensor, without = bench.model("fast_sensor"), bench.folder / "no_lag.msd"
    text = re.sub(r"(state element|element'|param lag).*\n", "", sensor.read_text())
    without.write_text(text.replace("(element -", "(3 * heater -"))
    plain, lagged = bench.msd(without), [bench.msd(sensor, "--set", f"lag={lag}") for lag in LAGS]
    chain = bench.msd(bench.model("dead_time"))
    in_turn(bench.runs, plain, chain, *lagged)
    rows = [row("fast_sensor without its lag", plain, plain, "")]
    for lag, own in zip(LAGS, lagged, strict=True):
        rows.append(row(f"`lag = {lag}`", own, plain, at_most(own.seconds / plain.seconds, 10)))
    table("Fast lags", header, [*rows, row("dead_time", chain, chain, "")])

    plate = bench.model("heated_plate")
    small, middle, large = (bench.msd(plate, "--set", f"across={across}") for across in (31, 63, 127))
    in_turn(min(bench.runs, 3), small, middle, large)
    rows = [
        row("1,953 states", small, small, ""),
        row("8,001 states", middle, small, at_most(middle.seconds / small.seconds, 8)),
        row("32,385 states", large, small, at_most(large.megabytes, 2000, " MB")),
    ]
    table("The heated plate", header, rows)
