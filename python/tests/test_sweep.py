"""Sweeps on this machine's cores, in other processes, and on a Dask cluster."""

import math
import multiprocessing
import os
import pickle
import signal
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import pandas as pd
import pytest
from conftest import repeatable, runs

from modesched import Model, ModelError, ModelWarning, _packing, _sweep, sweep

CASES = [{"target": target, "end": end} for target in (0.3, 0.6) for end in (6, 1, 3)]


def processes() -> Executor:
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, processes])
def test_each_plan_is_the_single_solve_and_a_failure_stops_nothing(tank: Model, pool: Any) -> None:
    executor = pool and pool()
    *plans, wrong, undefined = sweep(tank, [*CASES, {"end": -1}, {"end": math.nan}], executor=executor, gap=0.01)
    if executor:
        executor.shutdown()
    for plan, case in zip(plans, CASES, strict=True):
        single = tank.solve(set=case, gap=0.01)
        assert repeatable(plan.to_dict()) == repeatable(single.to_dict())
        assert plan.trajectory.equals(single.trajectory)
    wrong = pickle.loads(pickle.dumps(wrong))
    assert (wrong.status, wrong.valid, wrong.error.code) == ("failed", False, "bad-horizon")
    assert math.isnan(wrong.cost) and undefined.error.code == "not-finite"
    with pytest.raises(ModelError, match="above 0"):
        wrong.schedule  # noqa: B018


def test_frames_go_in_and_come_out(tank: Model) -> None:
    plans = sweep(tank, pd.DataFrame({"end": [2, -1, 3]}), set={"target": 0.4})
    plans.reverse()
    frame = plans.to_frame()
    assert (list(frame["end"]), list(frame["valid"])) == ([3, -1, 2], [True, False, True])
    assert frame["cost"][0] == tank.solve(set={"end": 3, "target": 0.4}).cost
    assert frame["message"][1] == "the horizon must be above 0"
    assert pickle.loads(pickle.dumps(plans)).to_frame().equals(frame)
    assert sweep(tank, []) == []


def test_a_case_may_name_a_table_or_the_start(dated: Model) -> None:
    cases = [{"start": "2026-10-25 01:00"}, {"price": pd.Series([-1, 1, 1], [0, 2, 9])}]
    assert [runs(plan.schedule) for plan in sweep(dated, cases)] == [[(3, 4)], [(0, 2)]]


def test_what_is_wrong_for_every_case_is_said_at_once(tank: Model) -> None:
    with pytest.raises(ModelError, match="gap"):
        sweep(tank, CASES, gap=-1)
    with pytest.raises(TypeError, match="gaps"):
        sweep(tank, CASES, gaps=1)
    with pytest.raises(TypeError, match="each case is a dict"):
        sweep(tank, {"end": [1, 2]})
    with pytest.warns(ModelWarning, match="every case failed"):
        sweep(tank, [{"ende": 1}])


def test_progress_is_shown(tank: Model, capsys: pytest.CaptureFixture[str], monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(_sweep, "PROGRESS_DELAY", 0)
    sweep(tank, CASES)
    assert not capsys.readouterr().err
    sweep(tank, CASES, progress=True)
    assert "6/6" in capsys.readouterr().err


class Failing(ThreadPoolExecutor):
    """Loses its second task, and refuses its third."""

    tasks = 0

    def submit(self, *arguments: Any) -> Future:
        self.tasks += 1
        if self.tasks == 3:
            raise RuntimeError("no room")
        return super().submit(*((int, "lost") if self.tasks == 2 else arguments))


def test_what_an_executor_loses_is_a_failed_case(tank: Model) -> None:
    with Failing() as executor:
        plans = sweep(tank, CASES[:4], executor=executor)
        assert [plan.valid for plan in plans] == [True, False, False, True]
        assert "no room" in plans[2].error.message
        assert all(plan.valid for plan in sweep(tank, CASES[:4], executor=executor, resume=plans))
    assert executor.tasks == 6


def test_dask_outlives_a_killed_worker_which_needs_no_files_and_compiles_once(dated: Model) -> None:
    from distributed import Client, LocalCluster, WorkerPlugin

    class Doomed(WorkerPlugin):
        """Kills the worker as it starts on its fifth case."""

        def __init__(self, process: int) -> None:
            self.process, self.started = process, 0

        def transition(self, key: str, start: str, finish: str, **_: Any) -> None:
            self.started += finish == "executing"
            if self.started == 5 and os.getpid() == self.process:
                os.kill(self.process, signal.SIGKILL)

    cases = [{"x": case, "start": f"2026-10-25 00:{case:02}"} for case in range(40)]
    expected = sweep(dated, cases, threads=1)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        client.register_plugin(Doomed(victim))
        plans = sweep(dated, cases, executor=client.get_executor())
        while len(workers := client.run(os.getpid, on_error="ignore")) < 2:
            time.sleep(0.1)
        compiled = client.run(lambda: [model.kernels_compiled() for _, model in _packing._known.values()])
        travelled = client.submit(lambda model: model.solve().replan(1), dated).result()

    assert victim not in workers.values()
    assert [repeatable(plan.to_dict()) for plan in plans] == [repeatable(plan.to_dict()) for plan in expected]
    assert max(compiled.values()) == [dated.kernels_compiled]
    assert runs(travelled.schedule) == [(3, 4)]
