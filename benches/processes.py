"""The sections of the benchmark that time whole processes."""

import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomllib
from measure import ROOT, Measured, at_least, at_most, duration, in_turn, table

CASES = tomllib.loads((ROOT / "tests/cases.toml").read_text())
LARGE = "heated_rod"
BONMIN_CASES = [
    ("fishing", "max_switches 4"),
    ("double_tank", "min_dwell 1"),
    ("linear_pair", "max_switches 5"),
    ("fishing_multimode", "min_dwell 1"),
]


@dataclass
class Bench:
    binary: Path
    folder: Path
    runs: int
    bonmin_seconds: float
    polish_seconds: float
    plot: Path | None

    def model(self, name: str, *extra: str) -> Path:
        """A copy of a model with more statements."""
        original = next(path for path in [ROOT / "models", ROOT / "tests/models"] if (path / f"{name}.msd").exists())
        copy = self.folder / f"{name}.msd"
        copy.write_text("\n".join([(original / copy.name).read_text(), *extra, ""]))
        for data in original.glob("*.csv"):
            (self.folder / data.name).write_bytes(data.read_bytes())
        return copy

    def msd(self, model: Path, *flags: str, command: str = "run") -> Measured:
        return Measured([self.binary, command, model, "--json", *flags])

    def peer(self, name: str, solver: str, *arguments: str) -> Measured:
        result = self.folder / f"{solver}.json"
        return Measured([sys.executable, ROOT / "benches/peer.py", name, solver, result, *arguments], result)

    def simulated(self, model: Path, peer: Measured) -> dict[str, Any]:
        """The peer's schedule is judged by the same simulation as msd's, outside the timing."""
        command = [self.binary, "simulate", model, "--json", "--schedule", str(peer.result_file)]
        return json.loads(subprocess.run(command, capture_output=True, check=False).stdout)


def excess(result: dict[str, Any], reference: float, scale: float | None = None) -> float:
    return 100 * (result["cost"] - reference) / (scale or abs(reference))


def quality(result: dict[str, Any], reference: float, scale: float | None = None) -> list[object]:
    """The cost, with how far it is above the reference, and the switches."""
    remark = "" if result["valid"] else ", **invalid**"
    return [f"{result['cost']:.7g} ({excess(result, reference, scale):+.3f}%{remark})", result["switches"]]


def solver_call(peer: Measured) -> float:
    return statistics.median(document["solver_seconds"] for document in peer.documents)


def free(bench: Bench) -> None:
    """The small free cases against the peer."""
    times, results, script_ratios, call_ratios, memories = [], [], [], [], []
    for case in (case for case in CASES["free"] if case["model"] != LARGE):
        race = Race(bench, case)
        times.append(race.times())
        results.append(race.results())
        script_ratios.append(race.script.seconds / race.own.seconds)
        call_ratios.append(race.call / race.own.seconds)
        memories.append(race.own.megabytes)
    script, call = statistics.geometric_mean(script_ratios), statistics.geometric_mean(call_ratios)
    times.append(["geometric mean", "", "", f"**{script:.1f}**", "", f"**{call:.2f}**"])
    times.append(["target", "", "", at_least(script, 120), "", at_least(call, 6)])
    results.append(["target", "", "", at_most(max(memories), 30, " MB"), "", "", ""])
    table("Small free cases: time", Race.TIMES, times)
    table("Small free cases: cost (above the relaxed optimum), switches and memory", Race.RESULTS, results)


def rod(bench: Bench) -> None:
    """The 40-state rod against the peer."""
    race = Race(bench, next(case for case in CASES["free"] if case["model"] == LARGE))
    table(
        "The rod: time",
        Race.TIMES,
        [race.times(), ["target", "", "", "", "", at_least(race.call / race.own.seconds, 1)]],
    )
    table("The rod: cost (above the relaxed optimum), switches and memory", Race.RESULTS, [race.results()])


class Race:
    """One free case for msd, Ipopt and Fatrop. Each of the peer's times is that of its faster solver that converged."""

    TIMES = ("model", "`msd run`", "peer's script", "ratio", "peer's solver call", "ratio")
    RESULTS = ("model", "cost", "switches", "MB", "peer's cost", "peer's switches", "peer's MB")

    def __init__(self, bench: Bench, case: dict[str, Any]) -> None:
        self.name, self.relaxed = case["model"], case["relaxed"]
        model = bench.model(self.name)
        self.own = bench.msd(model)
        peers = {solver: bench.peer(self.name, solver.lower()) for solver in ("Ipopt", "Fatrop")}
        in_turn(bench.runs, self.own, *peers.values())
        peers = {solver: peer for solver, peer in peers.items() if peer.result["schedule"]}
        if not peers:
            sys.exit(f"neither Ipopt nor Fatrop solved {self.name}")
        self.script_solver, self.script = min(peers.items(), key=lambda item: item[1].seconds)
        self.call, self.call_solver = min((solver_call(peer), solver) for solver, peer in peers.items())
        self.rounded = bench.simulated(model, self.script)

    def times(self) -> list[object]:
        own, script = self.own.seconds, self.script.seconds
        whole = [f"{duration(script)} ({self.script_solver})", f"{script / own:.1f}"]
        return [
            self.name,
            duration(own),
            *whole,
            f"{duration(self.call)} ({self.call_solver})",
            f"{self.call / own:.2f}",
        ]

    def results(self) -> list[object]:
        own = [*quality(self.own.result, self.relaxed), f"{self.own.megabytes:.1f}"]
        return [self.name, *own, *quality(self.rounded, self.relaxed), f"{self.script.megabytes:.0f}"]


def decided(bench: Bench) -> None:
    """Inputs, free values and periods against collocation with Ipopt."""
    rows: list[list[object]] = []
    ratios = []
    for case in CASES["decided"]:
        name, result = case["model"], bench.folder / "collocation.json"
        own = bench.msd(bench.model(name))
        peer = Measured([sys.executable, ROOT / "benches/peer_decided.py", name, result], result)
        in_turn(bench.runs, own, peer)
        ratios.append(solver_call(peer) / own.seconds)
        remark = "" if peer.result["status"] == "Solve_Succeeded" else f" ({peer.result['status']})"
        times = [duration(own.seconds), duration(solver_call(peer)), f"{ratios[-1]:.1f}"]
        rows.append([name, *times, *quality(own.result, case["best"]), f"{peer.result['objective']:.7g}{remark}"])
    mean = statistics.geometric_mean(ratios)
    rows.append(["geometric mean", "", "", f"**{mean:.1f}**, {at_least(mean, 3)}", "", "", ""])
    header = ["model", "`msd run`", "Ipopt's call", "ratio", "cost (above the best known)", "switches", "Ipopt's blend"]
    table("Inputs, free values and periods", header, rows)


def ruled(bench: Bench) -> None:
    """Each case with switching rules."""

    def rows() -> Iterator[list[object]]:
        for case in CASES["ruled"]:
            extra = case.get("extra", [])
            own = bench.msd(bench.model(case["model"], *extra))
            in_turn(bench.runs, own)
            rules = ", ".join(f"`{rule}`" for rule in extra) or "its own"
            timed = [duration(own.seconds), at_most(own.seconds, 1, " s")]
            cost, switches = quality(own.result, case["best"])
            target = at_most(excess(own.result, case["best"]) if own.result["valid"] else float("inf"), 0.1, "%")
            yield [case["model"], rules, *timed, cost, target, switches, f"{own.megabytes:.1f}"]

    header = ["model", "rules", "`msd run`", "target", "cost (above the best known)", "target", "switches", "MB"]
    table("Switching rules", header, rows())


def tradeoff(bench: Bench) -> None:
    """The curve of cost against switches."""

    def rows() -> Iterator[list[object]]:
        for name in ("double_tank", "fishing", "linear_pair", "three_tanks"):
            own = bench.msd(bench.model(name), command="tradeoff")
            in_turn(bench.runs, own)
            yield [name, duration(own.seconds), len(own.result["points"])]

    table("Tradeoffs", ["model", "`msd tradeoff`", "points"], rows())


def fields(bench: Bench) -> None:
    """The models from other fields."""

    def rows() -> Iterator[list[object]]:
        for case in CASES["field"]:
            own = bench.msd(bench.model(case["model"]))
            in_turn(bench.runs, own)
            reached = quality(own.result, case["relaxed"], case.get("scale"))
            yield [case["model"], duration(own.seconds), own.result["status"], *reached, f"{own.megabytes:.1f}"]

    table(
        "Other fields", ["model", "`msd run`", "status", "cost (above the relaxed optimum)", "switches", "MB"], rows()
    )


def bonmin(bench: Bench) -> None:
    """Some ruled cases against branch and bound."""

    def rows() -> Iterator[list[object]]:
        for name, rule in BONMIN_CASES:
            best = next(case["best"] for case in CASES["ruled"] if (case["model"], case.get("extra")) == (name, [rule]))
            model = bench.model(name, rule)
            own, peer = bench.msd(model), bench.peer(name, "bonmin", str(bench.bonmin_seconds), rule)
            in_turn(bench.runs, own, peer)
            found = quality(bench.simulated(model, peer), best) if peer.result["schedule"] else ["none found", ""]
            call = f"{duration(solver_call(peer))} ({peer.result['status'].lower().replace('_', ' ')})"
            yield [name, f"`{rule}`", duration(own.seconds), *quality(own.result, best), call, *found]

    header = [
        "model",
        "rule",
        "`msd run`",
        "cost (above the best known)",
        "switches",
        "Bonmin's call",
        "cost",
        "switches",
    ]
    table(f"Against Bonmin, with a limit of {bench.bonmin_seconds:g} s", header, rows())


def ten_days(bench: Bench) -> Path:
    """`heat_pump` with its day of data repeated. The data's last row is the next day's first."""
    header, *day = (ROOT / "models/winter_day.csv").read_text().split()
    rows = [f"{hour},{day[hour % 24].partition(',')[2]}" for hour in range(241)]
    (bench.folder / "ten_days.csv").write_text("\n".join([header, *rows, ""]))
    before, after = (ROOT / "models/heat_pump.msd").read_text().split("horizon 24")
    model = bench.folder / "ten_days.msd"
    model.write_text(f"{before}horizon 240{after}".replace("winter_day.csv", "ten_days.csv"))
    return model


def scaling(bench: Bench) -> None:
    """Ten times the states, and ten times the horizon."""
    small = bench.model(LARGE)
    finer = ["--set", "cells=400", "--set", "diffusivity=0.01 * (41 / 401)^2"]
    armijo = ["--method", "armijo", "--iterations", "20"]
    pairs = [
        (
            "400 against 40 cells, 20 Armijo iterations",
            bench.msd(small, *armijo),
            bench.msd(small, *armijo, *finer),
            15,
        ),
        ("400 against 40 cells, `auto`", bench.msd(small), bench.msd(small, *finer), 30),
        ("`heat_pump`, ten days against one", bench.msd(bench.model("heat_pump")), bench.msd(ten_days(bench)), 20),
    ]

    def rows() -> Iterator[list[object]]:
        for name, one, ten, limit in pairs:
            in_turn(bench.runs, one, ten)
            time, memory = ten.seconds / one.seconds, ten.megabytes / one.megabytes
            times = [f"{duration(ten.seconds)} / {duration(one.seconds)} = {time:.1f}", at_most(time, limit)]
            memories = [f"{ten.megabytes:.1f} / {one.megabytes:.1f} = {memory:.1f}", at_most(memory, limit)]
            yield [name, *times, *memories, f"{ten.result['status']} / {one.result['status']}"]

    table("Scaling", ["case", "time", "target", "MB", "target", "status"], rows())


def check(bench: Bench) -> None:
    """`msd check` of a large model."""
    own = bench.msd(bench.model(LARGE), "--set", "cells=2000", command="check")
    in_turn(bench.runs, own)
    row = ["rod with 2,000 states", duration(own.seconds), at_most(own.seconds, 0.5, " s"), f"{own.megabytes:.1f}"]
    table("Checking", ["model", "`msd check`", "target", "MB"], [row])
