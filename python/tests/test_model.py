"""Reading, solving, simulating and the mistakes on the way."""

import doctest
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from conftest import PUMP, ROOT, TANK, repeatable, runs

import modesched
from modesched import Model, ModelError, ModelWarning


def msd(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.executable, "-m", "modesched", *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("name", ["double_tank", "heat_pump", "water_tower", "traffic_light"])
def test_a_plan_is_the_commands_result(name: str) -> None:
    path = ROOT / "models" / f"{name}.msd"
    plan = Model.from_file(path).solve(gap=0.01)
    expected = json.loads(msd("run", path, "--gap", 0.01, "--json").stdout)
    assert repeatable(plan.to_dict()) == repeatable(expected)
    assert (plan.status, plan.cost, plan.valid) == (expected["status"], expected["cost"], True)
    assert list(plan.schedule["end"]) == [entry["end"] for entry in expected["schedule"]]
    assert plan.trajectory["cost"].iloc[-1] == plan.cost
    assert plan.trajectory.index[-1] == plan.horizon


def test_a_mistake_reads_as_the_command_shows_it_and_has_its_parts(tmp_path: Path) -> None:
    path = tmp_path / "tank.msd"
    path.write_text(TANK.replace("valve - level", "valve - levl"))
    with pytest.raises(ModelError) as caught:
        Model.from_file(path)
    error = pickle.loads(pickle.dumps(caught.value))
    shown = msd("check", path)
    assert (shown.returncode, str(error)) == (1, shown.stderr.strip())
    assert (error.code, error.file, error.line, error.column) == ("unknown-name", str(path), 5, 18)
    assert "levl" in error.message and "level" in error.help
    assert modesched.check(path) == error.diagnostics


def test_check_reports_and_raises_nothing(tank: Model) -> None:
    assert modesched.check(text=TANK) == tank.check() == []
    assert [found.code for found in tank.check(set={"end": -1})] == ["bad-horizon"]
    assert [found.code for found in modesched.check("no such file.msd")] == ["file"]


def test_a_warning_is_issued_once_from_the_users_line() -> None:
    with pytest.warns(ModelWarning, match="spare") as issued:
        model = Model.from_text(PUMP + "param spare = 1")
    model.solve(set={"x": 1})
    with pytest.warns(ModelWarning, match="short-table") as later:
        model.solve(tables={"price": ([0, 1], [1, -1])})
    assert [warning.filename for warning in [*issued, *later]] == [__file__, __file__]


def test_values_of_every_kind_are_set_for_one_call() -> None:
    model = Model.from_text(TANK.replace("valve - level", "w[1] * valve - w[2] * level") + "param w = [1, 1]")
    own = model.solve().cost
    expected = model.solve(set={"target": 0.25, "w": [1, 2]}).cost
    assert expected != own == model.solve().cost
    for values in [{"target": "1 / 4", "w[2]": np.int64(2)}, {"target": np.float32(0.25), "w": np.array([1, 2])}]:
        assert model.solve(set=values).cost == model.replace(set=values).solve().cost == expected


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"set": {"y": 1}}, "unknown-name"),
        ({"set": {"x": float("nan")}}, "not-finite"),
        ({"gap": -1}, "bad-setting"),
        ({"method": "newton"}, "bad-setting"),
        ({"threads": "two"}, "bad-setting"),
        ({"tables": {"prize": ([0], [1])}}, "unknown-name"),
        ({"tables": {"price": ([0, 1], [1])}}, "size-mismatch"),
        ({"tables": {"price": ([0, 1], ["low", "high"])}}, "bad-data"),
        ({"tables": {"price": pd.Series([1, 2], index=["2026-01-01", "2026-01-02"])}}, "bad-data"),
        ({"tables": {"price": ([], [])}}, "bad-data"),
        ({"tables": {"price": ([0, 1, 1, 9], [1, 2, 3, 4])}}, "ambiguous-data"),
        ({"tables": {"price": pd.Series([1, None, 3], index=[0, 1, 9], dtype="Int64")}}, "bad-data"),
        ({"tables": {"price": pd.Series(1.0, pd.date_range("2026-01-01", periods=9, freq="h"))}}, "missing-time-unit"),
        ({"initial": "no such file.csv"}, "file"),
    ],
)
def test_a_mistake_in_an_argument_has_its_code(arguments: dict, code: str) -> None:
    with pytest.raises(ModelError) as caught:
        Model.from_text(PUMP).solve(**arguments)
    assert caught.value.code == code


@pytest.mark.parametrize("arguments", [{"set": [1]}, {"set": {"x": None}}, {"tables": {"price": 3}}, {"initial": 3}])
def test_an_argument_of_the_wrong_type_is_a_type_error(arguments: dict) -> None:
    with pytest.raises(TypeError):
        Model.from_text(PUMP).solve(**arguments)


def test_new_numbers_and_tables_compile_nothing() -> None:
    model = Model.from_text(PUMP.replace("pump * price", "tax * pump * price") + "param tax = 1")
    model.solve()
    compiled = model.kernels_compiled
    for table in [pd.Series([1, -1, 1, 1], index=[0, 2, 3, 9]), (np.array([0.0, 2, 3, 9]), [1, -1, 1, 1])]:
        plan = model.solve(set={"tax": 2}, tables={"price": table})
        assert (runs(plan.schedule), plan.cost) == ([(2, 3)], pytest.approx(-2))
    assert model.kernels_compiled == compiled > 0


def test_a_given_schedule_is_simulated_from_each_form(tank: Model, tmp_path: Path) -> None:
    plan = tank.solve()
    plan.save(tmp_path)
    files = [tmp_path / "schedule.csv", str(tmp_path / "result.json")]
    for schedule in [plan, plan.schedule, plan.to_dict(), plan.schedule.set_index("start"), *files]:
        assert tank.simulate(schedule).cost == pytest.approx(plan.cost, rel=1e-9)
        assert tank.solve(initial=schedule).cost <= plan.cost * (1 + 1e-3)
    hasty = tank.simulate(pd.DataFrame({"valve": [True, False]}, index=[0, 0.1]))
    assert (hasty.valid, hasty.status, hasty.diagnostics[0].code) == (False, "infeasible", "rule-broken")


def test_saving_spares_what_the_plan_was_made_from_and_keeps_links(tank: Model, tmp_path: Path) -> None:
    mine, text = tmp_path / "schedule.csv", "start,valve\n0,1\n3,0\n"
    mine.write_text(text)
    reader = Model.from_text(TANK + 'table p = hold("schedule.csv", 1, 2); cost p(t)', folder=tmp_path)
    for plan in (reader.solve(), tank.simulate(mine)):
        with pytest.raises(ModelError, match="will not replace"):
            plan.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.json").symlink_to(tmp_path / "live.json")
    plan = pickle.loads(pickle.dumps(tank.solve()))
    plan.save(tmp_path / "out")
    assert json.loads((tmp_path / "live.json").read_text()) == plan.to_dict()


def test_inputs_and_free_values_come_out_and_go_back_in() -> None:
    model = Model.from_text(
        "free T in [1, 9]; state x = 0; input u in [0, 2]; x' = u; final require x == 5\ncost 1; horizon T"
    )
    plan = model.solve()
    assert plan.free == {"T": plan.horizon} == pytest.approx({"T": 2.5}, rel=1e-4)
    assert list(plan.inputs["u"]) == pytest.approx([2] * len(plan.inputs), rel=1e-4)
    assert (model.states, plan.initial_state) == (["x"], {"x": 0})
    assert model.simulate(plan).cost == pytest.approx(plan.cost)
    half = model.simulate(plan.schedule, inputs=plan.inputs / 2, set=plan.free)
    assert (half.valid, half.final_state) == (False, pytest.approx({"x": 2.5}, rel=1e-4))
    assert pickle.loads(pickle.dumps(plan)).trajectory.equals(plan.trajectory)


def test_a_tradeoff_is_a_frame_with_a_plan_for_each_limit(tank: Model) -> None:
    frame = tank.tradeoff(gap=0.05)
    assert len(frame) > 2 and frame["cost"].is_monotonic_decreasing
    assert [(plan.cost, plan.switches) for plan in frame["plan"]] == list(
        zip(frame["cost"], frame["used"], strict=True)
    )
    assert frame.attrs["relaxed_cost"] <= frame["cost"].min()


def test_names_that_pandas_would_read_as_something_else_stay_names() -> None:
    model = Model.from_text("state x = 0; mode NA { x' = 1 }; mode nan { x' = 0 }; cost (x - 1)^2; horizon 2")
    assert list(model.solve().schedule["mode"]) == ["NA", "nan"]


def test_a_plan_shows_its_plot(tank: Model) -> None:
    plan = tank.solve()
    assert "level" in "".join(ElementTree.fromstring(plan._repr_svg_()).itertext())
    assert "image/svg+xml" in plan._repr_html_() and "solved" in repr(plan)


def test_importing_and_solving_need_no_pandas() -> None:
    script = f"import sys, modesched; modesched.Model.from_text({TANK!r}).solve(); sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manuals_examples_run(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    assert doctest.testmod(modesched) == (0, 3)
    monkeypatch.chdir(tmp_path)
    names: dict = {}
    for page in ("python.md", "sweeps.md"):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
        assert blocks
        # Clusters have a test of their own.
        for block in (block for block in blocks if "Client" not in block):
            exec(block, names)
