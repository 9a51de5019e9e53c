"""The sections of the benchmark on whole plants."""

import importlib.metadata
import statistics
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from measure import at_least, at_most, duration, in_turn, table
from plants import generate
from processes import Bench

PLOTTED = ("stores-3-1-1", "pumps-6-3-2", "jobs-40-2-3")
TIME_LIMITS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
SIZES = ((12, 1), (120, 1), (1000, 1), (12, 7), (12, 30), (120, 7), (1000, 30))

Curve = Sequence[Sequence[float]]


def above(cost: float, other: float | None) -> float | None:
    return None if other is None else 100 * (cost - other) / abs(other)


def shown(percent: float | None) -> str:
    return "none found" if percent is None else f"{percent:+.2f}%"


def own_curve(bench: Bench, model: Path) -> Curve:
    """The whole process's time and its cost, under each time limit and with none."""
    runs = [bench.msd(model, "--time-limit", str(limit)) for limit in TIME_LIMITS] + [bench.msd(model)]
    in_turn(1, *runs)
    return sorted([run.seconds, run.result["cost"]] for run in runs if run.result["valid"])


def draw(path: Path, curves: dict[str, dict[str, Curve]]) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "font.size": 9})
    figure, panels = plt.subplots(1, len(curves), figsize=(9, 2.8), layout="constrained")
    for panel, (name, solvers) in zip(panels, curves.items(), strict=True):
        best = min(cost for curve in solvers.values() for _, cost in curve)
        for solver, curve in solvers.items():
            times, excesses = [point[0] for point in curve], [above(point[1], best) for point in curve]
            panel.step(times, excesses, where="post", marker=".", label=solver)
        panel.set(title=name, xscale="log", xlabel="seconds", ylim=(-0.3, 8))
    panels[0].set_ylabel("% above the best found")
    panels[0].legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def plants(bench: Bench) -> None:
    """The generated plants against HiGHS."""
    from plants.rival import Rival

    ratios: list[float] = []
    excesses: list[float] = []
    curves: dict[str, dict[str, Curve]] = {}

    def rows() -> Iterator[list[object]]:
        for name in generate.SUITE:
            model, mps = generate.write(bench.folder, name), bench.folder / "plant.mps"
            subprocess.run([bench.binary, "export", model, "--mps", mps], capture_output=True, check=True)
            own, rival = bench.msd(model), Rival(mps)
            in_turn(min(bench.runs, 3), own)
            alone, cost = rival.alone(), own.result["cost"] if own.result["valid"] else float("inf")
            helped = above(cost, rival.polished(bench.polish_seconds, own.result))
            ratios.append(alone["seconds"] / own.seconds)
            excesses.extend([] if helped is None else [helped])
            if bench.plot and name in PLOTTED:
                curves[name] = {"msd": own_curve(bench, model), "HiGHS": alone["trace"]}
            times = [duration(own.seconds), duration(alone["seconds"]), f"{ratios[-1]:.1f}"]
            yield [name, *times, shown(above(cost, alone["cost"])), shown(helped), proved(own.result)]
        mean = statistics.geometric_mean(ratios)
        yield [
            "geometric mean",
            "",
            "",
            f"**{mean:.1f}**, {at_least(mean, 50)}",
            "",
            at_most(max(excesses), 0.5, "%"),
            "",
        ]

    header = ["plant", "`msd run`", "HiGHS's call", "ratio", "above HiGHS", "above HiGHS, helped", "above its bound"]
    table(f"Plants against HiGHS {importlib.metadata.version('highspy')}", header, rows())
    if bench.plot:
        draw(bench.plot, curves)


def proved(result: dict[str, Any]) -> str:
    return "no bound" if result["lower_bound"] is None else f"{above(result['cost'], result['lower_bound']):.1f}%"


def growth(bench: Bench) -> None:
    """`zones` with more rooms and more days, its week of data repeated."""
    model = bench.model("zones")
    header, *week = (bench.folder / "week.csv").read_text().splitlines()
    quarters = [f"{quarter / 4},{week[quarter % 672].partition(',')[2]}" for quarter in range(30 * 96 + 1)]
    (bench.folder / "month.csv").write_text("\n".join([header, *quarters, ""]))
    model.write_text(model.read_text().replace("week.csv", "month.csv"))
    runs = [bench.msd(model, "--set", f"n={rooms}", "--set", f"days={days}") for rooms, days in SIZES]
    in_turn(min(bench.runs, 3), *runs)
    first, limits = runs[0], {(120, 1): 20, (12, 7): 10}

    def row(size: tuple[int, int], own: Any) -> list[object]:
        time, memory = own.seconds / first.seconds, own.megabytes / first.megabytes
        target = at_most(max(time, memory), limits[size]) if size in limits else ""
        figures = [duration(own.seconds), f"{time:.1f}", f"{own.megabytes:.0f}", f"{memory:.1f}"]
        return [*size, *figures, target, own.result["status"], proved(own.result)]

    header_row = ["rooms", "days", "`msd run`", "ratio", "MB", "ratio", "target", "status", "above its bound"]
    table("Growth of a plant", header_row, map(row, SIZES, runs))
