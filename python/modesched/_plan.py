"""What a solve found, and planning again from it."""

from __future__ import annotations

import base64
import datetime as dt
import html
import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

from . import _arguments, _native, _packing
from ._arguments import Settings, Table, Value
from ._errors import Diagnostic, ModelError, mistake, read_diagnostics, warn

if TYPE_CHECKING:
    import pandas as pd

    from ._native import _Text

Status: TypeAlias = Literal["solved", "iteration_limit", "time_limit", "stalled", "interrupted", "infeasible", "failed"]
Record: TypeAlias = tuple[str, list[Diagnostic]]
"""A plan apart from its model: the JSON document, and the diagnostics with their rendering."""

FORMAT = 1


class Plan:
    """A schedule with its inputs and free values, and its verified cost.

    Plans come from `Model.solve`, `Model.simulate`, `Plan.replan` and `sweep`. They pickle, each with its model. In a
    notebook a plan shows its plot.

    A case of a sweep that failed or never ran has no schedule: its `cost` is NaN, `error` says why, and all that needs
    a schedule raises that error.
    """

    status: Status
    """Why the solver stopped. Stopping at a limit, or with no valid schedule, raises nothing."""
    cost: float
    """The running, final and switching costs together, from a separate, error-controlled simulation."""
    valid: bool
    """Whether the schedule keeps every rule and requirement. Check it before acting on a plan."""

    _make_model: Callable[[], _native.Model] | None
    _settings: Settings
    _read: Sequence[str] = ()
    """The files that gave its schedule or its inputs."""

    @classmethod
    def _of(cls, model: _native.Model, solution: _native.Solution, settings: Settings) -> Plan:
        plan = cls()
        status, plan.cost, plan.valid = solution.headline()
        plan.status = cast(Status, status)
        plan._make_model, plan._settings = lambda: model, settings
        plan.__dict__["_solution"] = solution
        return plan

    @classmethod
    def _recorded(cls, record: Record, make_model: Callable[[], _native.Model] | None, settings: Settings) -> Plan:
        """A plan that was found elsewhere. Nothing is compiled until its trajectory is needed."""
        plan = cls()
        plan.__dict__["_record"] = record
        document = plan._document
        cost = document.get("cost")
        plan.status, plan.valid = document["status"], document.get("valid", False)
        plan.cost = math.nan if cost is None else cost
        plan._make_model, plan._settings = make_model if "schedule" in document else None, settings
        return plan

    @classmethod
    def _failed(cls, diagnostics: list[Diagnostic], status: Status = "failed") -> Plan:
        document = {"format": FORMAT, "status": status, "diagnostics": [entry.to_dict() for entry in diagnostics]}
        return cls._recorded((json.dumps(document), diagnostics), None, {})

    @cached_property
    def _model(self) -> _native.Model:
        if self._make_model is None:
            raise ModelError(self.diagnostics)
        return self._make_model()

    @cached_property
    def _solution(self) -> _native.Solution:
        return self._model.restore(self._record[0])

    @cached_property
    def _record(self) -> Record:
        return self._solution.document(), read_diagnostics(self._solution.diagnostics())

    @cached_property
    def _document(self) -> dict[str, Any]:
        return self.to_dict()

    def _numbers(self, field: str) -> dict[str, float]:
        if self.error:
            raise self.error
        return dict(self._document[field])

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `msd run --json`."""
        document: dict[str, Any] = json.loads(self._record[0])
        return document

    @property
    def error(self) -> ModelError | None:
        """Why there is no schedule, for a case of a sweep that failed or never ran."""
        return ModelError(self.diagnostics) if self._make_model is None else None

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The model's warnings, each broken rule or requirement, and a warning if the gap was not reached."""
        return list(self._record[1])

    @property
    def relaxed_cost(self) -> float | None:
        """The cost when modes may blend and rules are dropped. It is a lower bound only if that optimum is global."""
        return self._document.get("relaxed_cost")

    @property
    def lower_bound(self) -> float | None:
        """A cost that no valid schedule can beat, or None where that cannot be proved."""
        return self._document.get("lower_bound")

    @property
    def switches(self) -> int | None:
        """How many changes the schedule makes."""
        return self._document.get("switches")

    @property
    def horizon(self) -> float:
        """The final time."""
        return float(self._document.get("horizon", math.nan))

    @property
    def free(self) -> dict[str, float]:
        """The number chosen for each free value."""
        return self._numbers("free")

    @property
    def initial_state(self) -> dict[str, float]:
        """Each state at time 0."""
        return self._numbers("initial_state")

    @property
    def final_state(self) -> dict[str, float]:
        """Each state at the horizon."""
        return self._numbers("final_state")

    @property
    def start(self) -> pd.Timestamp | None:
        """The moment of time 0, if the model has `start`."""
        from . import _frames

        return _frames.start(self._model)

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """A row for each stretch: `start`, `end`, `mode` where modes are named, and each switch.

        With `start` in the model it is indexed by date, and has `start_time` and `end_time` too.
        """
        from . import _frames

        return _frames.schedule(self._solution.file("schedule.csv"), self._model)

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        """The states, inputs, `let` values, switches and the cost so far, indexed by time or, with `start`, by date."""
        from . import _frames

        return _frames.series(self._solution.file("trajectory.csv"), self._model)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """Each input, indexed as `trajectory` is. It runs straight between rows; a repeated time is a jump."""
        from . import _frames

        return _frames.series(self._solution.file("inputs.csv"), self._model)

    def to_svg(self) -> str:
        """The plot of `msd run --out`."""
        return self._solution.file("plot.svg")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files of `msd run --out`: the result, the CSV files, the plot and the report.

        Raises:
            ModelError: If a file cannot be written, or is one that the plan was made from. None is replaced then.
        """
        self._solution.save(os.fspath(folder), self._record[0], self._read)

    def _time(self, time: float | dt.timedelta | dt.datetime) -> float:
        if isinstance(time, dt.timedelta):
            return time.total_seconds() / _arguments.unit(self._model)
        if isinstance(time, dt.datetime):
            from . import _frames

            return float(_frames.times(self._model, [time])[0])
        return time

    def state_at(self, time: float | dt.timedelta | dt.datetime) -> dict[str, float]:
        """The state that the plan leads to at a time from 0 to its horizon."""
        names = (name for name, _ in self._model.initial_state())
        return dict(zip(names, self._solution.state_at(self._time(time)), strict=True))

    def replan(
        self,
        elapsed: float | dt.timedelta | dt.datetime,
        state: Mapping[str, Value] | Sequence[float] | None = None,
        *,
        tables: Mapping[str, Table] | None = None,
        set: Mapping[str, Value] | None = None,
        reset_counts: bool = False,
        **settings: float | str | None,
    ) -> Plan:
        """Plan again, after this plan has been followed for a while.

        The new plan's times count from now. It carries over what each switch has been doing, for how long, and the
        changes used of each `max_switches`. The model's `t`, its tables and its `start` run on.

        Args:
            elapsed: The time that has passed since this plan's time 0, or the date that it is now.
            state: The measured state, by name or as one number for each state. What is left out is as planned.
            tables: New data. The times of a table that is read at `t` count from now, unless they are dates.
            set: New values for params.
            reset_counts: Give each `max_switches` its whole cap again, as at the start of a new day. Otherwise a change
                counts until it is one horizon old.
            **settings: As for `Model.solve`. Those of this plan's solve are kept.

        Raises:
            ModelError: If an argument has a mistake, or there is no schedule at all.
            Interrupted: On Ctrl-C.
        """
        time, model = self._time(elapsed), self._model
        changes = _arguments.changes(set, tables, None, model)
        moved = _native.Model.after(self._solution, time, self._measured(state, time), changes, reset_counts)
        warn(new_warnings(moved, model), 1)
        return solve(moved, self._settings | _arguments.settings(**settings), (self._solution, time))

    def _measured(self, state: Any, time: float) -> list[float]:
        if state is not None and not hasattr(state, "items"):
            return list(state)
        names = [name for name, _ in self._model.initial_state()]
        measured: dict[str, float] = {}
        for name, value in () if state is None else state.items():
            entries = [entry for entry in names if name in (entry, entry.partition("[")[0])]
            if not entries:
                raise mistake("unknown-name", f"the model has no state `{name}`", f"its states are {', '.join(names)}")
            values = _flat(value)
            if len(values) != len(entries):
                message = f"`{name}` has {len(entries)} entries, and is given {len(values)}"
                raise mistake("size-mismatch", message, "give one number for each")
            measured.update(zip(entries, values, strict=True))
        known = measured if len(measured) == len(names) else self.state_at(time) | measured
        return [known[name] for name in names]

    def __repr__(self) -> str:
        if self.error:
            return f"<Plan {self.status}: {self.error.message}>"
        verdict = "" if self.valid else ", not valid"
        return f"<Plan {self.status}{verdict}: cost {self.cost:.7g}, switches {self.switches}>"

    def _repr_html_(self) -> str:
        notes = html.escape("\n\n".join([repr(self)[1:-1], *map(str, self.diagnostics)]))
        if self.error:
            return f"<pre>{notes}</pre>"
        # As an image, the plot's styles cannot reach the notebook's.
        plot = base64.b64encode(self.to_svg().encode()).decode()
        return f'<pre>{notes}</pre><img alt="The plan over time" src="data:image/svg+xml;base64,{plot}">'

    def _repr_svg_(self) -> str | None:
        return None if self.error else self.to_svg()

    def __getstate__(self) -> dict[str, Any]:
        model = None if self.error else _packing.pack(self._model)
        return {"record": self._record, "model": model, "settings": self._settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        packed = state["model"]
        restored = Plan._recorded(state["record"], lambda: _packing.unpack(packed), state["settings"])
        self.__dict__.update(restored.__dict__)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what had been found by then. At a prompt or in a notebook, it is `sys.last_value` afterwards."""

    def __init__(self, plans: list[Plan]) -> None:
        super().__init__(plans)
        self.plans = plans
        """Of a sweep, a plan for each case; of a tradeoff, those found; of a solve, the best so far."""

    @property
    def plan(self) -> Plan:
        """The best plan that an interrupted solve had found. It may not be valid."""
        return self.plans[-1]

    def __str__(self) -> str:
        return "what was found so far is in this exception's `plans`; at a prompt, `sys.last_value.plans`"


def _flat(value: Any) -> list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return [number for part in value for number in _flat(part)] if isinstance(value, list | tuple) else [float(value)]


def warnings_of(model: _native.Model) -> list[Diagnostic]:
    """What is valid in a model, but probably not meant."""
    text = model.warnings()
    return read_diagnostics(text) if text else []


def new_warnings(model: _native.Model, earlier: _native.Model) -> list[Diagnostic]:
    """The warnings that changing a model has brought."""
    found = [] if model is earlier else warnings_of(model)
    known = warnings_of(earlier) if found else []
    return [warning for warning in found if warning not in known]


def solve(
    model: _native.Model,
    settings: Settings,
    warm: tuple[_native.Solution, float] | None = None,
    initial: _Text | None = None,
    stop: _native.Stop | None = None,
) -> Plan:
    """One solve, during which other threads run."""
    solution, is_interrupted = model.solve(_arguments.for_this_process(settings), warm, initial, stop)
    plan = Plan._of(model, solution, settings)
    if is_interrupted:
        raise Interrupted([plan])
    return plan
