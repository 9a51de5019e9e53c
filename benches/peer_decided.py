"""The usual way to solve a problem with inputs, free values or a period: collocation in CasADi, and Ipopt.

Usage: python3 benches/peer_decided.py MODEL RESULT.json

Radau collocation of degree 3 on 200 intervals for each phase. In an interval the modes blend, and the inputs follow a
straight line. It stops at the relaxed optimum, so it does less than msd, which goes on to a verified schedule.
"""

import json
import sys
import time
from collections.abc import Sequence

import casadi as ca
import numpy as np
from peer_decided_models import MODELS, Model, Point, Range

INTERVALS = 200
NODES = ca.collocation_points(3, "radau")
# In a phase of no length the inputs cost nothing, and Ipopt loses its way there.
SHORTEST_PHASE = 0.01
SECONDS = 120
ANY: Range = (-np.inf, np.inf)


class Program:
    """Collects variables and constraints."""

    def __init__(self) -> None:
        self.variables: list[ca.SX] = []
        self.constraints: list[ca.SX] = []
        self.numbers: dict[str, list[float]] = {name: [] for name in ("x0", "lbx", "ubx", "lbg", "ubg")}

    def unknown(self, ranges: Sequence[Range], guess: Sequence[float] | None = None) -> ca.SX:
        middles = [(low + high) / 2 if np.isfinite(high - low) else 0 for low, high in ranges]
        self.numbers["x0"] += middles if guess is None else guess
        self.numbers["lbx"] += [low for low, _ in ranges]
        self.numbers["ubx"] += [high for _, high in ranges]
        self.variables.append(ca.SX.sym("z", len(ranges)))
        return self.variables[-1]

    def shares(self, count: int, least: float = 0) -> ca.SX:
        if count == 1:
            return ca.SX(1)
        shares = self.unknown([(least, 1)] * count, [1 / count] * count)
        self.require(ca.sum1(shares) - 1)
        return shares

    def require(self, excess: ca.SX, lowest: float = 0) -> None:
        """Adds `lowest <= excess <= 0`."""
        self.constraints.append(excess)
        self.numbers["lbg"] += [lowest] * excess.numel()
        self.numbers["ubg"] += [0] * excess.numel()


def transcribe(model: Model) -> tuple[Program, ca.SX]:
    program, cost = Program(), ca.SX(0)
    horizon = program.unknown([model.horizon])
    bounds = model.bounds or [ANY] * len(model.start)
    first = state = program.unknown(bounds if model.is_periodic else [(x, x) for x in model.start], model.start)
    derivatives, _, quadrature = ca.collocation_coeff(NODES)
    shares = program.shares(len(model.phases), SHORTEST_PHASE)
    for options, share in zip(model.phases, ca.vertsplit(shares), strict=True):
        length = share * horizon / INTERVALS
        for interval in range(INTERVALS):
            weights = program.shares(len(options))
            line = [program.unknown(model.inputs) for _ in range(2)]
            inner = [program.unknown(bounds, model.start) for _ in NODES]
            slopes = ca.horzcat(state, *inner) @ derivatives
            for node, (place, state) in enumerate(zip(NODES, inner, strict=True)):
                inputs = line[0] + place * (line[1] - line[0])
                point = Point(state, inputs, horizon, (interval + 0.5) / INTERVALS)
                blend = ca.horzcat(*(model.rates(point, option) for option in options)) @ weights
                program.require(slopes[:, node] - length * blend[: state.numel(), 0])
                cost += length * quadrature[node] * blend[-1]
            if model.excess:
                program.require(ca.horzcat(*(model.excess(point, option) for option in options)) @ weights, -np.inf)
    program.require(state - first if model.is_periodic else model.misses(state))
    return program, cost + model.final_cost(state)


def main(name: str, result_file: str) -> None:
    program, cost = transcribe(MODELS[name])
    problem = {"x": ca.vertcat(*program.variables), "f": cost, "g": ca.vertcat(*program.constraints)}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "mu_strategy": "adaptive", "max_wall_time": SECONDS}
    solver = ca.nlpsol("solver", "ipopt", problem, {"ipopt": options, "print_time": False})
    started = time.perf_counter()
    solution = solver(**program.numbers)
    result = {
        "solver_seconds": time.perf_counter() - started,
        "status": str(solver.stats()["return_status"]),
        "objective": float(solution["f"]),
    }
    with open(result_file, "w") as file:
        json.dump(result, file)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
