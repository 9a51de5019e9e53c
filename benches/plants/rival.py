"""HiGHS on an exported plant: alone to a 1% gap or 20 s, and then helped to a better schedule."""

import random
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np

GAP, SECONDS = 0.01, 20.0


class Rival:
    def __init__(self, mps: Path) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        if self.highs.readModel(str(mps)) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS cannot read {mps}")
        program = self.highs.getLp()
        self.lower, self.upper = np.array(program.col_lower_), np.array(program.col_upper_)
        lanes: dict[str, list[int]] = {}
        for column, (name, kind) in enumerate(zip(program.col_names_, program.integrality_, strict=False)):
            if kind == highspy.HighsVarType.kInteger:
                lanes.setdefault(name.partition("@")[0], []).append(column)
        self.lanes = list(lanes)
        self.cells = np.array(list(lanes.values()), dtype=np.int32).T  # by slot and switch
        self.values: np.ndarray | None = None
        self.cost: float | None = None

    def run(self, gap: float, seconds: float) -> np.ndarray | None:
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("time_limit", seconds)
        self.highs.run()
        is_feasible = self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return np.array(self.highs.getSolution().col_value) if is_feasible else None

    def keep(self, values: np.ndarray | None) -> None:
        cost = self.highs.getInfo().objective_function_value
        if values is not None and (self.cost is None or cost <= self.cost):
            self.values, self.cost = values, cost

    def alone(self, gap: float = GAP, seconds: float = SECONDS) -> dict[str, Any]:
        """The solver's call as a user makes it. `trace` has each better cost with its time."""
        trace: list[Sequence[float]] = []
        began = time.perf_counter()
        self.highs.cbMipImprovingSolution.subscribe(
            lambda event: trace.append([time.perf_counter() - began, event.data_out.objective_function_value])
        )
        self.keep(self.run(gap, seconds))
        spent = time.perf_counter() - began
        self.highs.cbMipImprovingSolution.clear()
        bound = self.highs.getInfo().mip_dual_bound
        return {"seconds": spent, "cost": self.cost, "bound": bound if np.isfinite(bound) else None, "trace": trace}

    def hold(self, held: np.ndarray, values: np.ndarray) -> None:
        """Fixes the cells in a mask at their values, and frees the others."""
        cells = self.cells.ravel()
        ends = (np.where(held.ravel(), np.round(values[cells]), end[cells]) for end in (self.lower, self.upper))
        self.highs.changeColsBounds(len(cells), cells, *ends)

    def adopt(self, result: dict[str, Any]) -> float | None:
        """Fixes the switches as a result of msd has them, and gives the least cost of the rest."""
        slots, values = len(self.cells), np.zeros(len(self.lower))
        runs = iter(result["schedule"])
        run = next(runs)
        for slot, columns in enumerate(self.cells):
            while run["end"] < (slot + 0.5) * result["horizon"] / slots:
                run = next(runs)
            for lane, column in zip(self.lanes, columns, strict=True):
                name, _, value = lane.partition("=")
                values[column] = run["switches"][name] == float(value or 1)
        self.hold(np.ones(self.cells.shape, bool), values)
        self.keep(found := self.run(0, SECONDS))
        return None if found is None else float(self.highs.getInfo().objective_function_value)

    def roll(self, until: float) -> None:
        """Makes one window whole at a time, with the later ones blended."""
        slots, switches = self.cells.shape
        stride, values, cells = max(4, 200 // switches), np.zeros(len(self.lower)), self.cells.ravel()
        slot_of = np.repeat(np.arange(slots), switches)
        for first in range(0, slots, stride):
            self.hold(slot_of < first, values)
            self.highs.changeColsIntegrality(len(cells), cells, (slot_of < first + 2 * stride).astype(np.uint8))
            if time.perf_counter() > until or (values := self.run(GAP, 3.0)) is None:
                break
        else:
            self.keep(values)
        self.highs.changeColsIntegrality(len(cells), cells, np.ones(len(cells), np.uint8))

    def polished(self, seconds: float, spare: dict[str, Any]) -> float | None:
        """Frees a window of a few switches at a time in its best schedule, or in `spare` if it finds none."""
        until, rng = time.perf_counter() + seconds, random.Random(0)
        slots, switches = self.cells.shape
        if self.values is None or self.highs.getInfo().mip_gap > 2 * GAP:
            self.roll(until - seconds / 2)
        if self.values is None:
            self.adopt(spare)
        while self.values is not None and time.perf_counter() < until:
            few = min(switches, rng.choice([1, 2, 3, 6, switches]))
            length = min(slots, max(2, 100 // few))
            first = min(max(rng.randrange(-length // 2, slots - length // 2), 0), slots - length)
            held = np.ones(self.cells.shape, bool)
            held[first : first + length, rng.sample(range(switches), few)] = False
            self.hold(held, self.values)
            self.highs.setSolution(len(self.values), np.arange(len(self.values), dtype=np.int32), self.values)
            self.keep(self.run(1e-4, 1.0))
        return self.cost
