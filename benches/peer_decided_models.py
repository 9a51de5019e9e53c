"""The decided cases of tests/cases.toml, written for CasADi."""

import bisect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca

Range = tuple[float, float]


@dataclass
class Point:
    state: ca.SX
    inputs: ca.SX
    horizon: ca.SX
    progress: float
    """The share of its phase that has passed at the middle of the interval."""


@dataclass
class Model:
    """`rates` gives f and L for one of a phase's options. `excess` is at most 0, and `misses` are 0 at the end."""

    start: list[float]
    horizon: Range
    phases: Sequence[Sequence[Any]]
    rates: Callable[[Point, Any], ca.SX]
    inputs: Sequence[Range] = ()
    bounds: Sequence[Range] = ()
    excess: Callable[[Point, Any], ca.SX] | None = None
    misses: Callable[[ca.SX], ca.SX] = lambda _: ca.SX(0, 1)
    final_cost: Callable[[ca.SX], ca.SX] = lambda _: ca.SX(0)
    is_periodic: bool = False


def two_stages(at: Point, stage: str) -> ca.SX:
    (a, b), u = ca.vertsplit(at.state), at.inputs
    rates = [0.6 * a + 1.2 * b + u, -0.8 * a + 3.4 * b + u] if stage == "first" else [4 * a + 3 * b + 2 * u, -a - u]
    return ca.vertcat(*rates, ((b - 2) ** 2 + u**2) / 2)


def lander(at: Point, engine: int) -> ca.SX:
    return ca.vertcat(at.state[1], 15000 * engine / at.state[2] - 1.62, -15 * engine, 15 * engine)


def steering(at: Point, _: None) -> ca.SX:
    return ca.vertcat(at.state[2], 100 * ca.cos(at.inputs), 100 * ca.sin(at.inputs), 1)


def three_actuators(at: Point, direction: list[float]) -> ca.SX:
    drift = ca.DM([[1.0979, -0.0105, 0.0167], [-0.0105, 1.0481, 0.0825], [0.0167, 0.0825, 1.1540]])
    return ca.vertcat(drift @ at.state + ca.DM(direction) * at.inputs, 0.01 * at.inputs**2)


def supermarket(at: Point, setting: tuple[int, int, int]) -> ca.SX:
    suction, (goods, wall, air, liquid) = at.state[0], ca.vertsplit(at.state[1:], 2)
    valves, swept = ca.DM(setting[:2]), 0.81 * 0.04 * setting[2]

    def fitted(*coefficients: float) -> ca.SX:
        return ca.polyval(ca.SX(ca.DM(coefficients)), suction)

    latent, cooling = 1e5 * fitted(0.0217, -0.1704, 2.2988), 4000 * liquid * (wall - fitted(-4.3544, 29.224, -51.2005))
    inflow = ca.sum1(cooling) / latent + 0.2 - swept * fitted(4.6073, 0.3798)
    return ca.vertcat(
        inflow / (5 * fitted(-0.0329, 0.2161, -0.4742, 5.4817)),
        300 * (air - goods) / 200000,
        (500 * (air - wall) - cooling) / 100100,
        (300 * (goods - air) + 3000 - 500 * (air - wall)) / 50000,
        valves * (1 - liquid) / 40 - (1 - valves) * cooling / latent,
        swept * 1e5 * fitted(0.0265, -0.4346, 2.4923, 1.2189) / at.horizon,
    )


def shortfall(at: Point, first: float) -> ca.SX:
    demand = [80, 200, 80, 300, 80][bisect.bisect([7, 10, 17, 20], 24 * at.progress)]
    return ca.SX(demand - 200 - 0.7 * first)


ANY, POSITIVE = (-ca.inf, ca.inf), (0, ca.inf)
MODELS = {
    "two_stages": Model(
        [0, 2],
        (2, 2),
        [["first"], ["second"]],
        two_stages,
        [ANY],
        final_cost=lambda x: ca.sumsqr(x - ca.DM([4, 2])) / 2,
    ),
    "lander": Model(
        [100000, 0, 2000], (100, 1000), [[0, 1]], lander, bounds=[POSITIVE, ANY, (100, ca.inf)], misses=lambda x: x[:2]
    ),
    "steering": Model(
        [0, 0, 0], (0.1, 5), [[None]], steering, [(-ca.pi / 2, ca.pi / 2)], misses=lambda x: x - ca.DM([5, 45, 0])
    ),
    "three_actuators": Model(
        [0, 0, 0],
        (2, 2),
        [[[0.9801, -0.1987, 0], [0.1743, 0.8601, -0.4794], [0.0952, 0.4699, 0.8776]]],
        three_actuators,
        [(-20, 20)],
        final_cost=lambda x: ca.sumsqr(x - 1),
    ),
    "supermarket": Model(
        [1.5, 3.5, 3.5, -3, -3, 3.5, 3.5, 0.3, 0.3],
        (650, 750),
        [list(itertools.product([0, 1], [0, 1], [0, 1, 2]))],
        supermarket,
        bounds=[(-ca.inf, 1.7), *[ANY] * 4, (2, 5), (2, 5), ANY, ANY],
        is_periodic=True,
    ),
    "no_state": Model([], (24, 24), [[0, 30, 115, 200]], lambda _, first: ca.SX(0.3 * first), excess=shortfall),
}
