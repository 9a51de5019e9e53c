"""Planning again, and plans and models that were pickled."""

import pickle

import pandas as pd
import pytest
from conftest import PUMP, runs

from modesched import Model, ModelError

DEAR = {"price": ([0, 100], [5, 5])}


def copied(value: object) -> object:
    return pickle.loads(pickle.dumps(value))


def test_a_dwell_is_carried_over_also_through_a_pickle() -> None:
    model = Model.from_text(PUMP + "min_dwell 1 for pump = 1")
    plan = model.solve()
    compiled = model.kernels_compiled
    plan = plan.replan(0.25, {"x": 0.3}, tables=DEAR)
    assert (runs(plan.schedule), plan.initial_state) == ([(0, 0.75)], {"x": 0.3})
    assert runs(plan.replan(0.5).schedule) == runs(copied(plan).replan(0.5).schedule) == [(0, 0.25)]
    assert model.kernels_compiled == compiled


def test_the_starts_used_are_carried_over_until_they_are_reset() -> None:
    plan = Model.from_text(PUMP + "max_switches 1 for pump = 1; previous pump = 0").solve()
    cheap = {"price": ([0, 1, 2, 100], [1, -1, 1, 1])}
    assert runs(plan.replan(2, tables=cheap).schedule) == []
    assert runs(plan.replan(2, tables=cheap, reset_counts=True).schedule) == [(1, 2)]


def test_what_is_not_measured_is_as_planned() -> None:
    plan = Model.from_text(PUMP + "state y = [1, 2]; y' = [1, 1]").solve()
    assert plan.replan(2, {"y": [5, 6]}).initial_state == pytest.approx({"x": 1, "y[1]": 5, "y[2]": 6}, rel=1e-3)
    assert plan.replan(2, pd.Series({"y[2]": 7})).initial_state == pytest.approx(
        {"x": 1, "y[1]": 3, "y[2]": 7}, rel=1e-3
    )
    assert list(plan.replan(2, [7, 8, 9]).initial_state.values()) == [7, 8, 9]
    for state, code in [({"z": 1}, "unknown-name"), ({"y": 1}, "size-mismatch"), ([1], "size-mismatch")]:
        with pytest.raises(ModelError) as caught:
            plan.replan(2, state)
        assert caught.value.code == code


def test_the_values_and_settings_of_a_solve_are_kept(tank: Model) -> None:
    assert tank.solve(set={"end": 3}).replan(1).horizon == 3
    plan = Model.from_text(PUMP).solve(method="armijo")
    assert {step["stage"] for step in plan.replan(0.5).to_dict()["history"]} == {"armijo"}


def test_a_pickled_model_brings_its_files_and_changes(dated: Model) -> None:
    assert runs(copied(dated).solve().schedule) == [(4, 5)]
    moved = copied(dated.replace(start="2026-10-25 01:00", set={"x": 2})).solve()
    assert (runs(moved.schedule), moved.initial_state) == ([(3, 4)], {"x": 2})
    assert runs(copied(dated.replace(tables=DEAR)).solve().schedule) == []
    assert copied(dated).kernels_compiled > 0


def test_a_pickled_plan_is_whole(tank: Model) -> None:
    plan = tank.solve(set={"target": 0.7})
    copy = copied(copied(plan))
    assert (copy.to_dict(), copy.status, copy.cost) == (plan.to_dict(), plan.status, plan.cost)
    assert copy.schedule.equals(plan.schedule) and copy.trajectory.equals(plan.trajectory)
    assert copy.to_svg() == plan.to_svg()
    assert tank.solve(initial=copy).valid
