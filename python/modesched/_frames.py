"""DataFrames, from and to the CSV text that `msd` writes and reads."""

from __future__ import annotations

import csv
import datetime as dt
import io
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._arguments import unit
from ._errors import mistake


def start(model: _native.Model) -> pd.Timestamp | None:
    """The moment of time 0, in the model's zone."""
    clock = model.clock()
    if clock is None:
        return None
    seconds, zone = clock
    moment = pd.Timestamp(round(seconds * 1e6), unit="us", tz="UTC")
    return moment.tz_convert(zone if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone)))


def _dates(origin: pd.Timestamp, model: _native.Model, times: Any) -> pd.DatetimeIndex:
    microseconds = np.round(np.asarray(times, float) * unit(model) * 1e6).astype("int64")
    return pd.DatetimeIndex(origin + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]")), name="date")


def times(model: _native.Model, dates: Any) -> Any:
    """The model's times of some dates. One with no zone is in the model's."""
    origin = start(model)
    if origin is None:
        raise mistake("bad-value", "a date has no time in a model with no `start`", "give a number, or add `start`")
    index = pd.DatetimeIndex(dates)
    if index.tz is None:
        index = index.tz_localize(origin.tz, ambiguous="infer")
    return (index - origin).total_seconds().to_numpy() / unit(model)


def _read(text: str, model: _native.Model, dates: tuple[str, ...]) -> pd.DataFrame:
    # Not `read_csv`, which takes a mode called `NA` for no value, and may miss a number's last digit.
    words = {*dates, "mode"} if model.has_named_modes() else {*dates}
    columns = zip(*csv.reader(io.StringIO(text)), strict=True)
    return pd.DataFrame(
        {name: cells if name in words else [float(cell or "nan") for cell in cells] for name, *cells in columns}
    )


def schedule(text: str, model: _native.Model) -> pd.DataFrame:
    """A row for each stretch, indexed by the date of its start if there is one."""
    origin = start(model)
    if origin is None:
        return _read(text, model, ())
    frame = _read(text, model, ("start_time", "end_time"))
    frame["start_time"], frame["end_time"] = (_dates(origin, model, frame[side]) for side in ("start", "end"))
    return frame.set_index(_dates(origin, model, frame["start"]))


def series(text: str, model: _native.Model) -> pd.DataFrame:
    """A row for each time, indexed by its date if there is one, and else by the time."""
    origin = start(model)
    if origin is None:
        return _read(text, model, ()).set_index("time")
    frame = _read(text, model, ("local_time",)).drop(columns="local_time")
    return frame.set_index(_dates(origin, model, frame["time"]))


def as_csv(frame: pd.DataFrame, time: str, model: _native.Model) -> str:
    """A user's schedule or inputs. Without a column for its `time`, the index stands for that."""
    frame = frame.copy()
    if time not in frame and f"{time}_time" not in frame:
        frame.insert(0, time, frame.index)
    for name in frame.columns:
        if frame[name].dtype.kind == "b":
            frame[name] = frame[name].astype(int)
        elif frame[name].dtype.kind == "M" and name in (time, "end"):
            frame[name] = times(model, frame[name])
    return frame.to_csv(index=False)
