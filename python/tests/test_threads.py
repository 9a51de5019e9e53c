"""Ctrl-C, other threads, forks and panics."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytest
from conftest import ENDLESS, ROOT

import modesched
from modesched import InternalError, Interrupted, Model, Plan, _native, _sweep

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")
# No solve comes near this unless it cannot be stopped.
PATIENCE = 60


@pytest.fixture(autouse=True)
def sigint_is_heard() -> Iterator[None]:
    """A background job inherits the signal as ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@contextmanager
def ctrl_c_after(seconds: float) -> Iterator[None]:
    """The signal comes from a Python thread, which runs only if the solve lets it."""
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@posix
def test_ctrl_c_stops_a_solve_and_keeps_its_best(tank: Model) -> None:
    model = Model.from_text(ENDLESS)
    with pytest.raises(KeyboardInterrupt) as caught, ctrl_c_after(0.3):
        model.solve(time_limit=PATIENCE)
    assert (caught.value.plan.status, caught.value.plan.valid) == ("interrupted", True)
    assert tank.solve().valid


@posix
def test_an_interrupted_sweep_keeps_what_it_has_finished_and_can_be_resumed(monkeypatch: pytest.MonkeyPatch) -> None:
    def solve_case(*arguments: Any) -> Plan:
        with ctrl_c_after(0.3 if next(turns) == 1 else PATIENCE):
            return solve(*arguments)

    model, solve, turns = Model.from_text(ENDLESS), _sweep._solve_case, itertools.count()
    monkeypatch.setattr(_sweep, "_solve_case", solve_case)
    cases = [{"steps": 0, "dt": 1}, {}, {"steps": 1, "dt": 1}]
    with pytest.raises(Interrupted) as caught:
        modesched.sweep(model, cases, threads=1, time_limit=PATIENCE)
    plans = caught.value.plans
    assert [plan.status for plan in plans] == ["iteration_limit", "interrupted", "interrupted"]
    resumed = modesched.sweep(model, cases, resume=plans, iterations=0)
    assert resumed[0] is plans[0] and all(plan.valid for plan in resumed)


def test_other_threads_run_during_a_solve() -> None:
    model = Model.from_text(ENDLESS)
    solver = threading.Thread(target=lambda: model.solve(time_limit=0.5))
    solver.start()
    turns = 0
    while solver.is_alive():
        turns += 1
        time.sleep(0.001)
    assert turns > 20


def test_a_panic_is_an_ordinary_exception(tank: Model) -> None:
    with pytest.raises(InternalError, match="a rehearsal"):
        _native.rehearse_panic()
    assert tank.solve().valid


def cost_of_heat_pump() -> float:
    return Model.from_file(ROOT / "models" / "heat_pump.msd").solve().cost


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_solves_after_its_parent_has() -> None:
    expected = cost_of_heat_pump()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cost_of_heat_pump).get(PATIENCE) == expected
