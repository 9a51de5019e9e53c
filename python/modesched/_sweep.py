"""Many cases of one model, on this machine's cores or through any executor."""

from __future__ import annotations

import datetime as dt
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from . import _arguments, _native, _packing
from ._arguments import Settings, Table, Value
from ._errors import Diagnostic, ModelError, mistake, warn
from ._model import Model, changed_by
from ._plan import Interrupted, Plan, Record, solve

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    import pandas as pd

    from ._native import _Changes

BYTES_UNDER_WAY = 256 << 20
"""Each task carries the model, and a scheduler holds them all. So no more are handed over than fit in this."""
FEWEST_UNDER_WAY = 64
PROGRESS_DELAY = 0.5
"""A sweep that ends within this many seconds shows nothing."""


class Plans(list[Plan]):
    """A list with a plan for each case of a sweep, in order. In a notebook it shows as a table."""

    def __init__(self, plans: Iterable[Plan] = (), cases: Iterable[Mapping[str, Any]] = ()) -> None:
        super().__init__(plans)
        # By plan and not by place, since a list may be sorted.
        self._cases = dict(zip(self, cases, strict=False))

    def to_frame(self) -> pd.DataFrame:
        """A row for each case: its values, then `status`, `valid`, `cost` and the other columns of `msd sweep`."""
        import pandas as pd

        def result(plan: Plan) -> dict[str, Any]:
            fields = ("status", "valid", "cost", "relaxed_cost", "lower_bound", "switches")
            row = {field: getattr(plan, field) for field in fields}
            free = {} if plan.error else plan.free
            return row | {f"free {name}" if name in (*row, "message") else name: free[name] for name in free}

        def message(plan: Plan) -> str:
            errors = [entry for entry in plan.diagnostics if entry.severity == "error"]
            return "; ".join(entry.message for entry in errors or plan.diagnostics)

        results = pd.DataFrame(map(result, self)).assign(message=[message(plan) for plan in self])
        cases = (self._cases.get(plan, {}) for plan in self)
        values = pd.DataFrame([{name: case[name] for name in case if not _is_table(case[name])} for case in cases])
        values.columns = pd.Index([f"set {name}" if name in results else name for name in values.columns])
        return pd.concat([values, results], axis=1)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=60)


def sweep(
    model: Model,
    cases: Iterable[Mapping[str, Any]] | pd.DataFrame,
    *,
    executor: Executor | None = None,
    set: Mapping[str, Value] | None = None,
    tables: Mapping[str, Table] | None = None,
    resume: Sequence[Plan] | None = None,
    progress: bool | None = None,
    **settings: float | str | None,
) -> Plans:
    """Solve a model for each case. Each plan is the one that `Model.solve` gives for that case alone.

    A case that fails does not stop the others: its plan has the status `failed`, and an `error`.

    Args:
        model: The model.
        cases: A dict for each case, or a DataFrame with a row for each. A name is that of a param, a state, a free
            value or a table, or else `start`.
        executor: Any `concurrent.futures.Executor`, such as `dask_client.get_executor()`. Its workers need this
            package, but no files. Without one, this machine's cores are used.
        set: Values for all cases.
        tables: Data for all cases.
        resume: The plans of an earlier sweep of the same cases. Only those that failed or were interrupted are solved.
        progress: Whether to show a progress bar. By default it shows in a terminal and in a notebook.
        **settings: As for `Model.solve`. A `time_limit` is for each case.

    Returns:
        A list of plans, in the order of the cases.

    Raises:
        Interrupted: On Ctrl-C. Its `plans` hold what was finished; the other cases have the status `interrupted`.
    """
    chosen = _arguments.settings(**settings)
    _native.check_settings(chosen)
    shared = model if set is None and tables is None else Model(model._changed(set, tables, None))
    listed = _listed(cases)
    if resume is not None and len(resume) != len(listed):
        raise ValueError(f"`resume` has {len(resume)} plans for {len(listed)} cases")

    plans: dict[int, Plan] = {}
    work: dict[int, _Changes] = {}
    for place, case in enumerate(listed):
        if resume is not None and resume[place].status not in ("failed", "interrupted"):
            plans[place] = resume[place]
            continue
        try:
            work[place] = _changes(case, shared._native)
        except ModelError as error:
            plans[place] = Plan._failed(error.diagnostics)

    def gathered() -> Plans:
        unsolved = mistake("interrupted", "the sweep was interrupted", "give its plans to `sweep` as `resume`")
        found = (plans.get(place) or Plan._failed(unsolved.diagnostics, "interrupted") for place in range(len(listed)))
        return Plans(found, listed)

    try:
        if executor is None:
            _on_this_machine(shared._native, work, chosen, plans, progress)
        else:
            _through(executor, shared, work, chosen, plans, progress)
    except KeyboardInterrupt:
        raise Interrupted(gathered()) from None
    warn(_summary([plans[place] for place in range(len(listed))]), 1)
    return gathered()


def _summary(plans: list[Plan]) -> list[Diagnostic]:
    """A warning if no case has a schedule, as when a name is misspelt."""
    error = plans[0].error if plans and all(plan.error for plan in plans) else None
    return [Diagnostic("warning", error.code, f"every case failed; the first: {error.message}")] if error else []


def _listed(cases: Any) -> list[Mapping[str, Any]]:
    listed = cases.to_dict("records") if hasattr(cases, "columns") else list(cases)
    for case in listed:
        if not isinstance(case, Mapping):
            raise TypeError(f"each case is a dict, as in `[{{'days': 1}}, {{'days': 2}}]`, not {type(case).__name__}")
    return [dict(case) for case in listed]


def _is_table(value: Any) -> bool:
    return hasattr(value, "to_frame") or isinstance(value, tuple) and all(hasattr(part, "__len__") for part in value)


def _changes(case: Mapping[str, Any], model: _native.Model) -> _Changes:
    values, start = dict(case), None
    tables = {name: values.pop(name) for name in model.tables() if name in values}
    if isinstance(values.get("start"), dt.date) or "start" in values and model.is_start_a_moment():
        start = values.pop("start")
    return _arguments.changes(values, tables, start, model)


def _solve_case(model: _native.Model, changes: _Changes, settings: Settings, stop: _native.Stop | None) -> Plan:
    try:
        return solve(changed_by(model, changes), settings, stop=stop)
    except ModelError as error:
        return Plan._failed(error.diagnostics)


def solve_packed(model: _packing.Packed, changes: _Changes, settings: Settings) -> Record:
    """A worker's task. The model does not travel back, since the caller has it."""
    return _solve_case(_packing.unpack(model), changes, settings, None)._record


def _on_this_machine(
    model: _native.Model, work: dict[int, _Changes], settings: Settings, plans: dict[int, Plan], progress: bool | None
) -> None:
    from concurrent.futures import ThreadPoolExecutor

    threads, stop = int(settings.get("threads", _native.cores())), _native.Stop()
    each = settings | {"threads": max(1, threads // max(1, len(work)))}

    def task(place: int) -> Plan:
        plan = _solve_case(model, work[place], each, stop)
        plan._settings = settings
        return plan

    with ThreadPoolExecutor(threads, thread_name_prefix="modesched") as pool:
        try:
            _gather(
                list(work), lambda place: pool.submit(task, place), lambda _, plan: plan, len(work), plans, progress
            )
        finally:
            stop.set()


def _through(
    executor: Executor,
    model: Model,
    work: dict[int, _Changes],
    settings: Settings,
    plans: dict[int, Plan],
    progress: bool | None,
) -> None:
    # The executor has one task on each core already.
    packed, each = model._packed, {"threads": 1, **settings}

    def submit(place: int) -> Future[Record]:
        return executor.submit(solve_packed, packed, work[place], each)

    def receive(place: int, record: Record) -> Plan:
        return Plan._recorded(record, partial(changed_by, model._native, work[place]), settings)

    under_way = max(FEWEST_UNDER_WAY, BYTES_UNDER_WAY // sum(map(len, packed)))
    _gather(list(work), submit, receive, under_way, plans, progress)


def _gather(
    places: list[int],
    submit: Callable[[int], Future[Any]],
    receive: Callable[[int, Any], Plan],
    under_way: int,
    plans: dict[int, Plan],
    progress: bool | None,
) -> None:
    """Fill in `plans` as their tasks end. However this ends, no task is left waiting."""
    from concurrent.futures import CancelledError
    from queue import Empty, SimpleQueue

    from tqdm import tqdm

    def lost(error: BaseException) -> Plan:
        message = f"the case could not be run: {type(error).__name__}: {error}"
        return Plan._failed(
            mistake("worker", message, "give the plans to `sweep` as `resume` to try again").diagnostics
        )

    def collect(place: int) -> None:
        try:
            plans[place] = receive(place, running[place].result())
        except (Exception, CancelledError) as error:
            plans[place] = lost(error)
        del running[place]
        bar.update()

    if progress is None:
        progress = "ipykernel" in sys.modules or sys.stderr is not None and sys.stderr.isatty()
    waiting = places[::-1]
    running: dict[int, Future[Any]] = {}
    ended: SimpleQueue[int] = SimpleQueue()
    with tqdm(total=len(places), unit="case", disable=not progress, delay=PROGRESS_DELAY) as bar:
        try:
            while waiting or running:
                if waiting and len(running) < under_way and ended.empty():
                    place = waiting.pop()
                    try:
                        running[place] = submit(place)
                    except Exception as error:
                        plans[place] = lost(error)
                        bar.update()
                        continue
                    running[place].add_done_callback(partial(lambda place, _: ended.put(place), place))
                    continue
                try:
                    # On Windows only a wait with a limit lets Ctrl-C through.
                    collect(ended.get(timeout=PROGRESS_DELAY))
                except Empty:
                    bar.update(0)
        finally:
            for place, future in list(running.items()):
                if not future.cancel() and future.done() and future.exception() is None:
                    collect(place)
