"""Times what the installed Python package adds to a solve: `python3 benches/package.py`."""

import statistics
import time
from collections.abc import Callable

import pandas as pd
from measure import ROOT, at_most, duration, table

import modesched

CALLS = 101
TARGET_MS = 1


def added(call: Callable[[], modesched.Plan], checks_again: bool) -> float:
    """The call's time, less what the library itself reports having spent on it."""
    started = time.perf_counter()
    plan = call()
    elapsed, seconds = time.perf_counter() - started, plan.to_dict()["seconds"]
    return float(elapsed - seconds["solve"] - (seconds["compile"] if checks_again else 0))


def main() -> None:
    model = modesched.Model.from_file(ROOT / "models" / "heat_pump.msd")
    plan, state = model.solve(), model.initial_state
    tables = {"price": pd.Series([0.2, 0.4, 0.3] * 16, range(48))}
    calls = [
        ("solve()", model.solve, False),
        ("solve(set=..., tables=...)", lambda: model.solve(set=state, tables=tables), True),
        ("replan(1, state, tables=...)", lambda: plan.replan(1, state, tables=tables), True),
    ]
    rows = []
    for name, call, checks_again in calls:
        median = statistics.median(added(call, checks_again) for _ in range(CALLS))
        rows.append([f"`{name}`", duration(median), at_most(1e3 * median, TARGET_MS, " ms")])
    table(f"Added by Python on heat_pump, median of {CALLS} calls", ["Call", "Added", "Target"], rows)


if __name__ == "__main__":
    main()
