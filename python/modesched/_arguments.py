"""Python's values as the native module takes them. pandas is imported only where it is needed."""

from __future__ import annotations

import datetime as dt
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from . import _native
from ._errors import mistake

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from ._native import _Changes, _Table

Value: TypeAlias = "float | str | ArrayLike"
Table: TypeAlias = "pd.Series[Any] | tuple[Any, ArrayLike]"
Moment: TypeAlias = "str | dt.date"
Method: TypeAlias = Literal["auto", "armijo"]
Select: TypeAlias = Literal["steepest", "leftmost"]
Integrator: TypeAlias = Literal["euler", "rk4", "implicit"]
Settings: TypeAlias = dict[str, "float | str"]

NO_CHANGES: _Changes = ((), (), None)
SETTINGS = (
    *("method", "gap", "time_limit", "threads", "integrator", "step"),
    *("alpha", "beta", "eta", "select", "iterations"),
)

_forked: Settings = {}
if hasattr(os, "register_at_fork"):
    # The solver's shared threads do not survive a fork. With a number of threads, a solve starts its own.
    os.register_at_fork(after_in_child=lambda: _forked.update(threads=_native.cores()))


def settings(**given: float | str | None) -> Settings:
    """The settings that are given."""
    for name in given:
        if name not in SETTINGS:
            raise TypeError(f"there is no setting {name!r}; the settings are {', '.join(SETTINGS)}")
    return {name: value for name, value in given.items() if value is not None}


def for_this_process(chosen: Settings) -> Settings:
    """The settings with which this process can solve."""
    return _forked | chosen


def changes(
    set: Mapping[str, Value] | None,
    tables: Mapping[str, Table] | None,
    start: Moment | None,
    model: _native.Model | None = None,
) -> _Changes:
    """New values, table data and start for a model."""
    if set is None and tables is None and start is None:
        return NO_CHANGES
    return (
        [f"{name}={expression(name, value)}" for name, value in _items("set", set)],
        [_table(name, table, model) for name, table in _items("tables", tables)],
        None if start is None else _moment(start),
    )


def _items(argument: str, given: Mapping[str, Any] | None) -> Iterable[tuple[str, Any]]:
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"`{argument}` takes a dict by name, not {type(given).__name__}")
    return () if given is None else given.items()


def expression(name: str, value: object) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, str):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, numbers.Real):
        if not math.isfinite(value):
            raise mistake("not-finite", f"`{name}` cannot be {value}", "give a finite number")
        return repr(float(value))
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(expression(name, entry) for entry in value)}]"
    raise TypeError(f"`{name}` takes a number, a list of numbers or an expression, not {type(value).__name__}")


def _moment(start: Moment) -> str:
    if isinstance(start, str):
        return start
    if isinstance(start, dt.datetime):
        return start.isoformat()
    if isinstance(start, dt.date):
        return f"{start.isoformat()}T00:00:00"
    raise TypeError(f"`start` takes a datetime, a date or text, not {type(start).__name__}")


def _table(name: str, table: Table, model: _native.Model | None) -> _Table:
    import numpy as np

    if isinstance(table, tuple | list) and len(table) == 2:
        times, values = table
    elif getattr(table, "ndim", None) == 1 and hasattr(table, "index"):
        times, values = table.index, table
    else:
        raise TypeError(f"table `{name}` takes a Series or a pair (times, values), not {type(table).__name__}")
    try:
        kind, knots = _times(times, model)
        levels = values.to_numpy(float, na_value=math.nan) if hasattr(values, "to_numpy") else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        if hasattr(error, "diagnostics"):
            raise
        help = "give numbers for its values, and numbers or dates for its times; `pandas.to_datetime` reads text"
        raise mistake("bad-data", f"cannot read the data of table `{name}`: {error}", help) from None
    if knots.ndim != 1 or knots.shape != levels.shape:
        message = f"table `{name}` is given times of shape {knots.shape} and values of shape {levels.shape}"
        raise mistake("size-mismatch", message, "give one value for each time")
    return name, kind, knots.tobytes(), levels.tobytes()


def _times(times: Any, model: _native.Model | None) -> tuple[Literal["model", "instants", "local"], Any]:
    """Numbers as they are, and dates as seconds from 1970: in UTC if they have a zone, else on the wall clock."""
    import numpy as np

    if not hasattr(times, "dtype"):
        times = np.asarray(times)
    if times.dtype.kind in "fiu":
        return "model", np.asarray(times, float)

    import pandas as pd

    index: Any = pd.Index(times)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("datetime", "date"):
        zoned = {getattr(time, "tzinfo", None) is not None for time in index}
        if len(zoned) > 1:
            raise ValueError("some of its dates have a zone and some have none")
        index = pd.to_datetime(index, utc=True in zoned)
    if isinstance(index, pd.TimedeltaIndex):
        return "model", _seconds(index.to_numpy()) / unit(model)
    if isinstance(index, pd.DatetimeIndex):
        naive = index if index.tz is None else index.tz_convert(None)
        return "local" if index.tz is None else "instants", _seconds(naive.to_numpy() - np.datetime64(0, "s"))
    if index.inferred_type == "string":
        raise ValueError("its times are text")
    return "model", np.asarray(index, float)


def _seconds(durations: Any) -> Any:
    import numpy as np

    # Whole seconds apart, since a float cannot hold the nanoseconds since 1970.
    whole = durations.astype("timedelta64[s]")
    return whole / np.timedelta64(1, "s") + (durations - whole) / np.timedelta64(1, "s")


def unit(model: _native.Model | None) -> float:
    """Seconds in one unit of the model's time."""
    seconds = model.unit() if model else None
    if seconds is None:
        help = "give it as a number, in the unit that the model counts time in"
        raise mistake("missing-time-unit", "a date or a duration needs a unit of time, and none is known here", help)
    return seconds
