"""A model that has been read and checked."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _arguments, _native, _packing
from ._arguments import Integrator, Method, Moment, Select, Table, Value
from ._errors import Diagnostic, ModelError, warn
from ._plan import Interrupted, Plan, new_warnings, solve, warnings_of

if TYPE_CHECKING:
    import pandas as pd

    from ._native import _Changes, _Text

Path: TypeAlias = "str | os.PathLike[str]"
Schedule: TypeAlias = "Plan | pd.DataFrame | Mapping[str, Any] | Path"


class Model:
    """A checked `.msd` model, from `Model.from_file` or `Model.from_text`.

    A model never changes, and may be solved from several threads at once. Its machine code is made when first needed,
    and kept for other numbers and other table data. It pickles with its tables' files.

    Most methods take the same three changes, which hold for that call:

    - `set`: values for params, initial states and free values, as `--set` gives them. Each is a number, a list or
      array, or an expression as text.
    - `tables`: data for tables, each a Series or a pair `(times, values)`. Times are numbers in the model's unit, or
      dates. Dates with no zone are in that of `start`.
    - `start`: the moment of time 0, in place of the model's `start`.
    """

    def __init__(self, native: _native.Model) -> None:
        if not isinstance(native, _native.Model):
            raise TypeError("a model comes from `Model.from_file(path)` or `Model.from_text(text)`")
        self._native = native

    @classmethod
    def from_file(
        cls,
        path: Path,
        *,
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
    ) -> Model:
        """Read a model. Its tables' files are found relative to it; that of a table in `tables` need not exist.

        Raises:
            ModelError: With every mistake in the model and its data.
        """
        model = cls(_native.Model.from_file(os.fspath(path), _arguments.changes(set, tables, start)))
        warn(model.warnings, 1)
        return model

    @classmethod
    def from_text(
        cls,
        text: str,
        *,
        folder: Path = "",
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
    ) -> Model:
        """Read a model from its text. Its tables' files are found in `folder`, or else the current one.

        Raises:
            ModelError: With every mistake in the model and its data.
        """
        model = cls(_native.Model.from_text(text, os.fspath(folder), _arguments.changes(set, tables, start)))
        warn(model.warnings, 1)
        return model

    @property
    def states(self) -> list[str]:
        """The states' names in order, with a vector's entries as `x[1]`, `x[2]`."""
        return list(self.initial_state)

    @property
    def initial_state(self) -> dict[str, float]:
        """Each state at time 0. Where the solver chooses it, this is only a guess."""
        return dict(self._native.initial_state())

    @property
    def horizon(self) -> float:
        """The final time. Where the solver chooses it, this is only a guess."""
        return self._native.horizon()

    @property
    def tables(self) -> list[str]:
        """The tables' names."""
        return self._native.tables()

    @property
    def start(self) -> pd.Timestamp | None:
        """The moment of time 0, if the model has `start`."""
        from . import _frames

        return _frames.start(self._native)

    @property
    def warnings(self) -> list[Diagnostic]:
        """What is valid in the model, but probably not meant. Each was also issued as a `ModelWarning`."""
        return warnings_of(self._native)

    @property
    def kernels_compiled(self) -> int:
        """How many functions have been compiled to machine code for this model and those made from it."""
        return self._native.kernels_compiled()

    def _changed(
        self, set: Mapping[str, Value] | None, tables: Mapping[str, Table] | None, start: Moment | None
    ) -> _native.Model:
        changed = changed_by(self._native, _arguments.changes(set, tables, start, self._native))
        warn(new_warnings(changed, self._native), 2)
        return changed

    def replace(
        self,
        *,
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
    ) -> Model:
        """A model with these changes, which shares this one's machine code."""
        return Model(self._changed(set, tables, start))

    def check(
        self,
        *,
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
    ) -> list[Diagnostic]:
        """The mistakes and warnings that the model has with these changes. Nothing is solved or raised."""
        try:
            return warnings_of(changed_by(self._native, _arguments.changes(set, tables, start, self._native)))
        except ModelError as error:
            return error.diagnostics

    def solve(
        self,
        *,
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
        initial: Schedule | None = None,
        method: Method | None = None,
        gap: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        integrator: Integrator | None = None,
        step: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        eta: float | None = None,
        select: Select | None = None,
        iterations: int | None = None,
    ) -> Plan:
        """Find the best schedule, as `msd run` does. Other threads run meanwhile.

        A setting that is left out takes the value in the model's `solver` block, or else its default.

        Args:
            set: Values for params, initial states and free values.
            tables: Data for tables.
            start: The moment of time 0.
            initial: A plan to search near, or a schedule to start from as `simulate` takes it. When time has passed,
                use `Plan.replan`.
            method: `armijo` is Algorithm 1 of Wardi and Egerstedt alone, which keeps no rules.
            gap: How far above the relaxed cost the schedule may be, relatively. The default is 1e-3.
            time_limit: Seconds after which the best valid schedule so far is returned.
            threads: The most threads to use. The result is the same for every number.
            integrator: The optimiser's integrator.
            step: The optimiser's step in time. By default it is chosen for accuracy.
            alpha: The share of the predicted descent that an Armijo step must give.
            beta: The factor by which a rejected Armijo step shrinks.
            eta: The set S holds the times whose insertion gradient is below `eta` times the lowest.
            select: Which part of S is flipped first.
            iterations: The most Armijo iterations.

        Raises:
            ModelError: If an argument has a mistake, or there is no schedule at all, as when the model diverges.
            Interrupted: On Ctrl-C, with the best plan so far.
        """
        settings = _arguments.settings(
            method=method,
            gap=gap,
            time_limit=time_limit,
            threads=threads,
            integrator=integrator,
            step=step,
            alpha=alpha,
            beta=beta,
            eta=eta,
            select=select,
            iterations=iterations,
        )
        model = self._changed(set, tables, start)
        if isinstance(initial, Plan):
            return solve(model, settings, warm=(initial._solution, 0.0))
        plan = solve(model, settings, initial=None if initial is None else _text(initial, "schedule", model))
        plan._read = _paths(initial)
        return plan

    def simulate(
        self,
        schedule: Schedule | None = None,
        *,
        inputs: pd.DataFrame | Path | None = None,
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
    ) -> Plan:
        """The cost, trajectory and broken rules of a given schedule, as `msd simulate` gives them.

        Args:
            schedule: A plan, its dict, a JSON or CSV file, or a DataFrame like `Plan.schedule`, whose index stands for
                `start` if that column is missing. A model with no mode or switch needs none.
            inputs: A DataFrame like `Plan.inputs`, or a CSV file. A plan or its dict brings its own.
            set: Values for params, initial states and free values.
            tables: Data for tables.
            start: The moment of time 0.

        Raises:
            ModelError: If the schedule does not fit the model, or cannot be followed to the horizon.
        """
        model = self._changed(set, tables, start)
        if schedule is None and (inputs is None or model.has_choices()):
            raise TypeError("give a schedule; only for a model with no mode or switch are `inputs` enough")
        stretches = None if schedule is None else _text(schedule, "schedule", model)
        lines = None if inputs is None else _text(inputs, "inputs", model)
        plan = Plan._of(model, model.simulate(stretches, lines), {})
        plan._read = _paths(schedule, inputs)
        return plan

    def tradeoff(
        self,
        *,
        set: Mapping[str, Value] | None = None,
        tables: Mapping[str, Table] | None = None,
        start: Moment | None = None,
        gap: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        integrator: Integrator | None = None,
        step: float | None = None,
    ) -> pd.DataFrame:
        """The best cost for each limit on the switches, as `msd tradeoff` gives it. The arguments are those of `solve`.

        Returns:
            A row for each limit, with its `cost`, its `gap`, the switches `used` and the `plan`; all are missing where
            no valid schedule was found. The frame's `attrs` hold the `status` and the `relaxed_cost`.
        """
        import pandas as pd

        settings = _arguments.settings(
            gap=gap, time_limit=time_limit, threads=threads, integrator=integrator, step=step
        )
        model = self._changed(set, tables, start)
        text, solutions, is_interrupted = model.tradeoff(_arguments.for_this_process(settings))
        plans = [None if solution is None else Plan._of(model, solution, settings) for solution in solutions]
        if is_interrupted:
            raise Interrupted([plan for plan in plans if plan is not None])
        document = json.loads(text)
        frame = pd.DataFrame(document["points"], columns=["switches", "cost", "gap", "used"]).set_index("switches")
        frame = frame.astype({"cost": float, "gap": float, "used": "Int64"})
        frame["plan"] = pd.Series(plans, index=frame.index, dtype=object)
        frame.attrs.update(status=document["status"], relaxed_cost=document["relaxed_cost"])
        return frame

    @cached_property
    def _packed(self) -> _packing.Packed:
        return _packing.pack(self._native)

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self._packed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._native = _packing.unpack(state["model"])

    def __repr__(self) -> str:
        return f"<Model {self._native.name()!r}: states {len(self.states)}, horizon {self.horizon:g}>"


def changed_by(model: _native.Model, changes: _Changes) -> _native.Model:
    """The model with these changes, checked again only if there are any."""
    values, tables, start = changes
    return model.changed(changes) if values or tables or start is not None else model


def _paths(*given: object) -> list[str]:
    return [os.path.abspath(path) for path in given if isinstance(path, str | os.PathLike)]


def _text(given: Schedule, what: str, model: _native.Model) -> _Text:
    if isinstance(given, Plan):
        if given.error:
            raise given.error
        return "plan.json", given._record[0]
    if isinstance(given, str | os.PathLike):
        return _native.read_text(os.fspath(given))
    if isinstance(given, Mapping):
        return f"{what}.json", json.dumps(given, indent=1)
    if not hasattr(given, "columns"):
        raise TypeError(f"the {what} cannot come from {type(given).__name__}: give a plan, a DataFrame or a file")
    from . import _frames

    return what, _frames.as_csv(given, "start" if what == "schedule" else "time", model)


def check(
    path: Path | None = None,
    *,
    text: str | None = None,
    set: Mapping[str, Value] | None = None,
    tables: Mapping[str, Table] | None = None,
    start: Moment | None = None,
) -> list[Diagnostic]:
    """Every mistake and warning in a model's file or `text`, as `msd check` finds them. A mistake raises nothing."""
    try:
        changes = _arguments.changes(set, tables, start)
        if path is not None and text is None:
            return warnings_of(_native.Model.from_file(os.fspath(path), changes))
        if text is not None and path is None:
            return warnings_of(_native.Model.from_text(text, "", changes))
    except ModelError as error:
        return error.diagnostics
    raise TypeError("give either a path or `text`")
