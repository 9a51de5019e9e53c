"""The usual way to schedule a switched system: CasADi, a relaxed control, and rounding.

Usage: python3 benches/peer.py MODEL ipopt|fatrop RESULT.json
       python3 benches/peer.py MODEL bonmin RESULT.json SECONDS RULE

Multiple shooting in SX with RK4 on 200 intervals. Ipopt or Fatrop solves the relaxation, which is then rounded by
sum-up rounding (Sager). Bonmin solves for the binary control itself, under a rule such as "max_switches 4".
"""

import json
import sys
import time
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from peer_models import MODELS, Model

INTERVALS = 200


def rk4(model: Model) -> ca.Function:
    """One interval: the state at its end, and its cost."""
    x, u, h = ca.SX.sym("x", len(model.start)), ca.SX.sym("u", model.controls), model.horizon / INTERVALS
    f = ca.Function("f", [x, u], list(model.rates(x, u)))
    k1, l1 = f(x, u)
    k2, l2 = f(x + h / 2 * k1, u)
    k3, l3 = f(x + h / 2 * k2, u)
    k4, l4 = f(x + h * k3, u)
    ends = [x + h / 6 * (k1 + 2 * (k2 + k3) + k4), h / 6 * (l1 + 2 * (l2 + l3) + l4)]
    return ca.Function("rk4", [x, u], ends, {"cse": True})


@dataclass
class Program:
    """Variables and constraints go stage by stage, which is the order that Fatrop needs."""

    problem: dict[str, ca.SX]
    numbers: dict[str, np.ndarray]
    controls: ca.SX
    control_places: np.ndarray

    def require(self, excess: ca.SX) -> None:
        """Adds `excess <= 0`."""
        self.problem["g"] = ca.vertcat(self.problem["g"], excess)
        self.extend(excess.numel(), lbg=-np.inf, ubg=0)

    def extend(self, count: int, **values: float) -> None:
        for name, value in values.items():
            self.numbers[name] = np.r_[self.numbers[name], np.full(count, value)]


def transcribe(model: Model) -> Program:
    states, controls, step = len(model.start), model.controls, rk4(model)
    x, u = ca.SX.sym("x", states, INTERVALS + 1), ca.SX.sym("u", controls, INTERVALS)
    ends, costs = step.map(INTERVALS)(x[:, :-1], u)

    def by_stage(state_rows: np.ndarray, control: float) -> np.ndarray:
        state_rows = np.broadcast_to(state_rows, (INTERVALS + 1, states))
        return np.c_[state_rows, np.full((INTERVALS + 1, controls), control)].ravel()[:-controls]

    # With three modes, two weights are controls and the first mode takes what is left.
    shares = ca.sum1(u) - 1 if len(model.modes) > 2 else ca.SX(0, INTERVALS)
    stages = ca.vertcat(x[:, 1:] - ends, shares)
    low = np.r_[np.zeros(states), np.full(shares.size1(), -np.inf)]
    even = 1 / max(len(model.modes), 2)
    path = step.mapaccum(INTERVALS)(model.start, np.full((controls, INTERVALS), even))[0].full().T
    problem = {
        "x": ca.veccat(ca.vertcat(x[:, :-1], u), x[:, -1]),
        "f": (ca.sum2(costs) + model.final_cost(x[:, -1])) / model.cost_unit,
        "g": ca.veccat(stages[:, 0], x[:, 0] - ca.DM(model.start), stages[:, 1:]),
    }
    numbers = {
        "x0": by_stage(np.vstack([model.start, path]), even),
        "lbx": by_stage(np.array(model.lowest), 0),
        "ubx": by_stage(np.array(np.inf), 1),
        "lbg": np.r_[low, np.zeros(states), np.tile(low, INTERVALS - 1)],
        "ubg": np.zeros(problem["g"].numel()),
    }
    return Program(problem, numbers, u, np.flatnonzero(by_stage(np.array(0), 1)))


def add_rule(program: Program, model: Model, rule: str) -> None:
    """The usual linear forms of a rule on one binary control."""
    name, amount = rule.split()
    on = program.controls.T
    rises = on[1:] - on[:-1]
    if name == "max_switches":
        changes = ca.SX.sym("changes", INTERVALS - 1)
        program.problem["x"] = ca.vertcat(program.problem["x"], changes)
        program.extend(INTERVALS - 1, x0=0, lbx=0, ubx=1)
        program.require(ca.vertcat(rises - changes, -rises - changes, ca.sum1(changes) - int(amount)))
    elif name == "min_dwell":
        cells = int(np.ceil(float(amount) * INTERVALS / model.horizon - 1e-9))
        program.require(ca.vertcat(rises[: cells - 1], -rises[: cells - 1]))
        for later in range(1, cells):
            held = on[1 + later :]
            program.require(ca.vertcat(rises[:-later] - held, held - rises[:-later] - 1))
    else:
        sys.exit(f"the peer has no form for `{name}`")


def options(solver: str, program: Program, seconds: float) -> dict[str, Any]:
    # Rounding loses more than this tolerance does, and the default of 1e-8 is slower.
    shared = {"print_level": 0, "tol": 1e-6}
    if solver == "fatrop":
        equality = (program.numbers["lbg"] == 0).tolist()
        return {"structure_detection": "auto", "equality": equality, "fatrop": {**shared, "mu_init": 0.1}}
    if solver == "ipopt":
        return {"ipopt": {**shared, "sb": "yes", "mu_strategy": "adaptive"}}
    discrete = np.isin(np.arange(program.problem["x"].numel()), program.control_places).tolist()
    # The gap is msd's default. Diving gives branch and bound a schedule to prune with early.
    search = {"time_limit": seconds, "allowable_fraction_gap": 1e-3, "heuristic_dive_fractional": "yes"}
    return {"discrete": discrete, "bonmin": {**search, "print_level": 0, "sb": "yes", "bb_log_level": 0}}


def sum_up_rounding(weights: np.ndarray) -> list[int]:
    """For each interval, the option that is furthest behind its share. The first option has the rest of the weight."""
    behind, chosen = np.zeros(weights.shape[1] + 1), []
    for row in np.c_[1 - weights.sum(axis=1), weights]:
        behind += row
        chosen.append(int(behind.argmax()))
        behind[chosen[-1]] -= 1
    return chosen


def schedule(model: Model, weights: np.ndarray) -> list[dict[str, Any]]:
    """In the form that `msd simulate` reads."""
    modes = [model.modes[option] for option in sum_up_rounding(weights)] if model.modes else [None] * INTERVALS
    chosen = {name: sum_up_rounding(weights[:, [column]]) for column, name in enumerate(model.switches)}
    times = np.linspace(0, model.horizon, INTERVALS + 1).tolist()
    runs: list[dict[str, Any]] = []
    for cell, mode in enumerate(modes):
        switches = {name: values[chosen[name][cell]] for name, values in model.switches.items()}
        if not runs or (runs[-1]["mode"], runs[-1]["switches"]) != (mode, switches):
            runs.append({"start": times[cell], "mode": mode, "switches": switches})
        runs[-1]["end"] = times[cell + 1]
    return runs


def main(name: str, solver_name: str, result_file: str, seconds: str = "0", rule: str = "") -> None:
    model = MODELS[name]
    program = transcribe(model)
    if rule:
        add_rule(program, model, rule)
    chosen = options(solver_name, program, float(seconds))
    solver = ca.nlpsol("solver", solver_name, program.problem, {**chosen, "print_time": False})
    started = time.perf_counter()
    solution = solver(**program.numbers)
    solver_seconds = time.perf_counter() - started
    objective = float(solution["f"])
    # At its time limit Bonmin returns its best schedule, or a huge objective if it has none.
    is_usable = abs(objective) < 1e30 if rule else solver.stats()["success"]
    weights = solution["x"].full().ravel()[program.control_places].reshape(INTERVALS, -1)
    result = {
        "format": 1,
        "status": str(solver.stats()["return_status"]),
        "solver_seconds": solver_seconds,
        "objective": objective * model.cost_unit,
        "schedule": schedule(model, weights) if is_usable else None,
    }
    with open(result_file, "w") as file:
        json.dump(result, file)


if __name__ == "__main__":
    if len(sys.argv) not in (4, 6):
        sys.exit(__doc__)
    main(*sys.argv[1:])
