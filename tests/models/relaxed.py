"""Finds the `relaxed` figures of the [[field]] cases in cases.toml that have no closed form.

Usage: python3 tests/models/relaxed.py [MODEL...]   (needs `pip install casadi scipy`)

Each model is written out again here, so that a figure owes nothing to msd.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

INTERVALS = 960


@dataclass
class Model:
    """`rates(x, mode, t, middle)` gives f, then L. Jumps in time go by the `middle` of the interval."""

    start: list[float]
    sizes: list[float]
    horizon: float
    modes: Sequence[Any]
    rates: Callable[[Any, Any, Any, Any], list[Any]]
    final_cost: Callable[[Any], Any] = lambda _: 0
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    final_bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    is_barred: Callable[[Any, float], bool] = lambda _mode, _time: False
    substeps: int = 1


def linear(t: Any, times: list[float], values: list[float]) -> Any:
    return ca.pw_lin(t, ca.DM(times), ca.DM(values))


def drug_dosing(x: Any, infusion: int, _t: Any, _middle: Any) -> list[Any]:
    exchange = x[0] - x[1]
    growth = 0.05 * ca.log(20 / x[2]) - 0.3 * x[1] / (2 + x[1])
    return [12 * infusion - 1.5 * x[0] - 0.8 * exchange, 0.5 * exchange, x[2] * growth, 0.01 * infusion]


def traffic_light(x: Any, green: int, t: Any, _middle: Any) -> list[Any]:
    rates = [linear(t, [0, 30, 60, 90, 120], [0.1, 0.4, 0.3, 0.1, 0.1]), 0.12, ca.sumsqr(x)]
    rates[green] -= 0.5 * x[green] / (x[green] + 1)
    return rates


def reactor(x: Any, valve: int, _t: Any, _middle: Any) -> list[Any]:
    reaction = (x[1] + 0.5) * ca.exp(25 * x[0] / (x[0] + 2))
    return [reaction - (2 + valve) * (x[0] + 0.25), 0.5 - x[1] - reaction, ca.sumsqr(x) + 0.1 * valve**2]


def inverted_pendulum(x: Any, drive: int, _t: Any, _middle: Any) -> list[Any]:
    torque = (9.81 * ca.sin(x[0]) - drive * ca.cos(x[0])) / 0.25
    return [x[1], torque, x[3], drive, 10 * x[0] ** 2 + x[2] ** 2 + 0.1 * x[3] ** 2]


def water_tower(x: Any, pump: str, t: Any, middle: Any) -> list[Any]:
    price = ca.pw_const(middle, ca.DM([7, 11, 17, 21]), ca.DM([0.11, 0.27, 0.19, 0.33, 0.14]))
    demand = linear(t, [0, 5, 8, 12, 19, 24], [20, 25, 95, 60, 90, 20])
    flow, power = {"none": (0, 0), "small": (60 - 2 * x[0], 9), "large": (150 - 4 * x[0], 26)}[pump]
    return [(flow - demand) / 120, price * power]


def dc_motor(x: Any, volts: int, _t: Any, middle: Any) -> list[Any]:
    load = ca.if_else(middle < 1, 0.05, 0.3)
    return [(volts - x[0] - 0.05 * x[1]) / 2e-3, (0.05 * x[0] - load) / 1e-3, (x[1] - 250) ** 2]


def epidemic(x: Any, closed: int, _t: Any, _middle: Any) -> list[Any]:
    infections = (0.45 - 0.33 * closed) * x[2] * x[0] / 5e6
    return [-infections, infections - x[1] / 4, x[1] / 4 - x[2] / 6, closed]


def metro(x: Any, force: float, _t: Any, _middle: Any) -> list[Any]:
    return [x[1], force - 0.02 - 1e-4 * x[1] ** 2, max(force, 0) * x[1]]


MODELS = {
    "drug_dosing": Model([0, 0, 1], [5, 4, 1], 14, [0, 1], drug_dosing, lambda x: x[2], {1: (-np.inf, 4)}),
    "traffic_light": Model([14, 9], [10, 10], 120, [0, 1], traffic_light),
    "reactor": Model([0.09, 0.09], [0.1, 0.1], 0.78, range(6), reactor),
    "inverted_pendulum": Model([0.25, 0, 0, 0], [1, 1, 1, 1], 1.5, [-6, 0, 6], inverted_pendulum),
    "water_tower": Model(
        [3],
        [3],
        24,
        ["none", "small", "large"],
        water_tower,
        bounds={0: (1, 5)},
        final_bounds={0: (3, 5)},
        is_barred=lambda pump, time: pump == "large" and not 6 <= time < 22,
    ),
    "dc_motor": Model([0, 0], [20, 250], 2, [0, 24], dc_motor, substeps=4),
    "epidemic": Model([4.97e6, 2e4, 1e4], [5e6, 2e5, 2e5], 120, [0, 1], epidemic, bounds={2: (0, 2.5e5)}),
    "metro": Model(
        [0, 0],
        [2000, 20],
        115,
        [0.9, 0, -1],
        metro,
        bounds={1: (-np.inf, 23)},
        final_bounds={0: (2000, 2000), 1: (0, 0)},
    ),
}


def interval(model: Model) -> ca.Function:
    """RK4 over one interval, in scaled states: the state at its end, and its cost."""
    states, length = len(model.start), model.horizon / INTERVALS
    scaled, weights, begin = ca.SX.sym("x", states), ca.SX.sym("w", len(model.modes)), ca.SX.sym("t")

    def blend(x: ca.SX, t: ca.SX) -> ca.SX:
        columns = [ca.vertcat(*model.rates(x[:states], mode, t, begin + length / 2)) for mode in model.modes]
        return ca.horzcat(*columns) @ weights

    x, h = ca.vertcat(scaled * ca.DM(model.sizes), 0), length / model.substeps
    for substep in range(model.substeps):
        t = begin + substep * h
        k1 = blend(x, t)
        k2 = blend(x + h / 2 * k1, t + h / 2)
        k3 = blend(x + h / 2 * k2, t + h / 2)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + blend(x + h * k3, t + h))
    return ca.Function("interval", [scaled, weights, begin], [x[:states] / ca.DM(model.sizes), x[states]])


def local_optima(model: Model) -> list[float]:
    """Ipopt's cost from an even blend at the initial state, and from the trajectories of two lopsided blends."""
    states, modes, sizes = len(model.start), len(model.modes), np.array(model.sizes, float)
    times = np.linspace(0, model.horizon, INTERVALS + 1)
    step, start = interval(model), np.array(model.start) / sizes
    x, w = ca.MX.sym("x", states, INTERVALS + 1), ca.MX.sym("w", modes, INTERVALS)
    ends, costs = step.map(INTERVALS)(x[:, :-1], w, ca.DM(times[:-1]).T)
    problem = {
        "x": ca.veccat(x, w),
        "f": ca.sum2(costs) + model.final_cost(x[:, -1] * ca.DM(sizes)),
        "g": ca.veccat(ends - x[:, 1:], ca.sum1(w) - 1),
    }
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "max_iter": 300, "bound_relax_factor": 0}
    solver = ca.nlpsol("solver", "ipopt", problem, {"ipopt": options, "print_time": False, "expand": True})

    limits = np.tile([-np.inf, np.inf], (INTERVALS + 1, states, 1))
    for rows, bounds in ((slice(None), model.bounds), (-1, model.final_bounds)):
        for state, pair in bounds.items():
            limits[rows, state] = np.array(pair) / sizes[state]
    limits[0] = start[:, None]
    most = [0 if model.is_barred(mode, t) else 1 for t in (times[:-1] + times[1:]) / 2 for mode in model.modes]
    low, high = np.r_[limits[..., 0].ravel(), np.zeros(len(most))], np.r_[limits[..., 1].ravel(), most]

    guesses = [np.r_[np.tile(start, INTERVALS + 1), np.full(len(most), 1 / modes)]]
    for favourite in (0, -1):
        blend, path = 0.1 / modes + 0.9 * np.eye(modes)[favourite], [start]
        for t in times[:-1]:
            path.append(step(path[-1], blend, t)[0].full().ravel())
        guesses.append(np.r_[np.ravel(path), np.tile(blend, INTERVALS)])
    found = []
    for guess in guesses:
        result = solver(x0=guess, lbx=low, ubx=high, lbg=0, ubg=0)
        if solver.stats()["success"]:
            found.append(float(result["f"]))
    return sorted(found)


def gear_changes() -> float:
    """With one state and a cost that falls as it grows, the allowed gear that pulls hardest is always best."""

    def rates(_t: float, x: Sequence[float]) -> list[float]:
        gears = [(ratio / 0.31, x[0] * ratio / 0.31) for ratio in (13.5, 8.2, 5.6, 4.2, 3.3)]
        pull = max(lever * 210 * (1 - ((engine - 400) / 450) ** 2) for lever, engine in gears if engine <= 650)
        return [(pull - 0.42 * x[0] ** 2 - 150) / 1300, -x[0]]

    return float(solve_ivp(rates, (0, 30), [4, 0], method="DOP853", rtol=1e-12, atol=1e-12).y[1, -1])


if __name__ == "__main__":
    for name in sys.argv[1:] or ["gear_changes", *MODELS]:
        optima = [gear_changes()] if name == "gear_changes" else local_optima(MODELS[name])
        print(name, *(f"{cost:.8g}" for cost in optima), flush=True)
