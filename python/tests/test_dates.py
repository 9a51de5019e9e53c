"""Series with dates in, and frames with dates out."""

import datetime as dt
import pickle

import pandas as pd
import pytest
from conftest import DATED, runs

from modesched import Model

BERLIN = "Europe/Berlin"
MIDNIGHT = pd.Timestamp("2026-10-25", tz=BERLIN)
HOURS = pd.date_range(MIDNIGHT - pd.Timedelta(hours=2), periods=24, freq="h")
# Below 0 in the second of the two hours that are called 02:00.
PRICES = pd.Series([1.0] * 5 + [-1.0] + [1.0] * 18, HOURS)


def test_frames_are_indexed_by_date_across_a_change_of_the_clocks(dated: Model) -> None:
    plan = dated.solve()
    assert dated.start == plan.start == MIDNIGHT
    assert str(plan.schedule.index.tz) == str(plan.trajectory.index.tz) == BERLIN
    assert list(plan.schedule.index.round("min").strftime("%H:%M%z")) == ["00:00+0200", "03:00+0100", "04:00+0100"]
    assert plan.schedule["end_time"].iloc[-1] == plan.trajectory.index[-1] == MIDNIGHT + pd.Timedelta(hours=6)
    assert dated.simulate(plan.schedule[["pump"]]).cost == pytest.approx(plan.cost)


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.tz_convert("Asia/Tokyo"),
        PRICES.tz_localize(None),
        PRICES.iloc[::-1],
        PRICES.set_axis(HOURS.as_unit("s")),
        PRICES.set_axis(HOURS.as_unit("ns")),
        PRICES.set_axis(HOURS - MIDNIGHT),
        (list(HOURS.to_pydatetime()), list(PRICES)),
        (pd.Series(HOURS), PRICES),
    ],
)
def test_dates_of_every_kind_are_placed_on_the_models_clock(dated: Model, prices: pd.Series) -> None:
    assert runs(dated.solve(tables={"price": prices}).schedule) == [(3, 4)]


def test_a_table_that_is_given_needs_no_file() -> None:
    assert runs(Model.from_text(DATED, tables={"price": PRICES}).solve().schedule) == [(3, 4)]


@pytest.mark.parametrize(
    "start", ["2026-10-25 01:00", dt.datetime(2026, 10, 25, 1), pd.Timestamp("2026-10-24 23:00", tz="UTC")]
)
def test_the_start_moves_and_keeps_its_zone(dated: Model, start: str) -> None:
    plan = dated.solve(start=start)
    assert (runs(plan.schedule), str(plan.schedule.index.tz)) == ([(3, 4)], BERLIN)


@pytest.mark.parametrize("elapsed", [3.5, dt.timedelta(minutes=210), pd.Timestamp("2026-10-25 01:30", tz="UTC")])
def test_replanning_moves_the_start(dated: Model, elapsed: float) -> None:
    plan = dated.solve().replan(elapsed)
    assert (plan.start, runs(plan.schedule)) == (MIDNIGHT + pd.Timedelta(minutes=210), [(0.5, 1.5)])
    assert pickle.loads(pickle.dumps(plan)).schedule.equals(plan.schedule)


def test_new_dated_prices_keep_their_dates(dated: Model) -> None:
    plan = dated.solve().replan(1, tables={"price": PRICES})
    assert runs(plan.schedule) == [(2, 3)]
    assert runs(plan.replan(0.5).schedule) == [(1.5, 2.5)]
