"""The free cases of tests/cases.toml, written for CasADi with controls between 0 and 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import casadi as ca

Rates = tuple[ca.SX, ca.SX]


@dataclass
class Model:
    """`rates(x, u)` gives f and L. There is a control for each switch, or for each named mode but the first."""

    start: list[float]
    horizon: float
    rates: Callable[[ca.SX, ca.SX], Rates]
    modes: Sequence[str] = ()
    switches: dict[str, tuple[float, float]] = field(default_factory=dict)
    final_cost: Callable[[ca.SX], ca.SX] = lambda _: ca.SX(0)
    lowest: Sequence[float] = (-ca.inf,)
    cost_unit: float = 1

    @property
    def controls(self) -> int:
        return len(self.switches) or len(self.modes) - 1


def blend(u: ca.SX, first: ca.SX, *others: ca.SX) -> ca.SX:
    return first + sum(u[place] * (other - first) for place, other in enumerate(others))


def catalyst(x: ca.SX, u: ca.SX) -> Rates:
    back = (1 - u) * (10 * x[1] - x[0])
    return ca.vertcat(back, -back - u * x[1]), ca.SX(0)


def double_tank(x: ca.SX, u: ca.SX) -> Rates:
    flow = ca.sqrt(x)
    return ca.vertcat(1 + u - flow[0], flow[0] - flow[1]), 2 * (x[1] - 3) ** 2


def egerstedt(x: ca.SX, u: ca.SX) -> Rates:
    a, b = x[0], x[1]
    return ca.vertcat(blend(u, -a, a + b, a - b), blend(u, a + 2 * b, a - 2 * b, a + b)), ca.sumsqr(x)


def empty_tanks(x: ca.SX, u: ca.SX) -> Rates:
    # The root's slope is infinite at an empty tank, which stops both solvers, so it is rounded off there.
    flow = x / (x**2 + 1e-8) ** 0.25
    return ca.vertcat(2 * u - flow[0], flow[0] - flow[1]), (x[1] - 2) ** 2


def fishery(x: ca.SX, prey_catch: ca.SX, predator_catch: ca.SX) -> Rates:
    return ca.vertcat(x[0] * (1 - x[1] - prey_catch), x[1] * (x[0] - 1 - predator_catch)), ca.sumsqr(x - 1)


def heated_rod(x: ca.SX, u: ca.SX) -> Rates:
    dx = 1 / (x.numel() + 1)
    places = ca.linspace(ca.DM(dx), ca.DM(1 - dx), x.numel())
    glow = ca.horzcat(*(ca.exp(-(((places - centre) / 0.08) ** 2)) for centre in (0.2, 0.5, 0.8)))
    padded = ca.vertcat(0, x, 0)
    return 0.01 / dx**2 * (padded[:-2] - 2 * x + padded[2:]) + glow @ u, dx * ca.sumsqr(x - 0.5)


def linear_pair(x: ca.SX, u: ca.SX) -> Rates:
    return blend(u, ca.DM([[-1, 0], [1, 2]]) @ x, ca.DM([[1, 1], [1, -2]]) @ x), ca.sumsqr(x)


def three_tanks(x: ca.SX, u: ca.SX) -> Rates:
    flow = ca.sqrt(x)
    diverted = u[1] * 0.8**0.5 * flow[0]
    rates = ca.vertcat(1 + u[0] - u[1] - flow[0] - diverted, flow[0] - flow[1], flow[1] - flow[2] + diverted)
    return rates, 2 * (x[1] - 3) ** 2 + (x[2] - 3) ** 2


MODELS = {
    "catalyst": Model([1, 0], 1, catalyst, ["reversible", "finishing"], final_cost=lambda x: x[0] + x[1] - 1),
    "double_tank": Model([2, 2], 20, double_tank, ["low", "high"]),
    "egerstedt": Model([0.5, 0.5], 1, egerstedt, ["a", "b", "c"], lowest=[0.4, -ca.inf]),
    "empty_tanks": Model([0, 0], 12, empty_tanks, switches={"pump": (0, 2)}),
    "fishing": Model([0.5, 0.7], 12, lambda x, u: fishery(x, 0.4 * u, 0.2 * u), switches={"fishing": (0, 1)}),
    "fishing_multimode": Model(
        [0.5, 0.7],
        12,
        lambda x, u: fishery(x, 0.2 + 0.2 * u[0] - 0.19 * u[1], 0.1 + 0.1 * u[0]),
        ["medium", "heavy", "light"],
    ),
    "fuller": Model(
        [0.01, 0],
        1,
        lambda x, u: (ca.vertcat(x[1], 2 * u - 1), x[0] ** 2),
        switches={"push": (-1, 1)},
        final_cost=lambda x: (x[0] - 0.01) ** 2 + x[1] ** 2,
        cost_unit=1e-4,
    ),
    "heated_rod": Model([0] * 40, 5, heated_rod, switches=dict.fromkeys(["left", "middle", "right"], (0, 1))),
    "linear_pair": Model([1, 1], 1, linear_pair, ["first", "second"]),
    "three_tanks": Model([2, 2, 2], 12, three_tanks, ["slow", "fast", "bypass"]),
}
