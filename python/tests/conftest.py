"""Models that several tests use."""

from pathlib import Path

import pandas as pd
import pytest

from modesched import Model

ROOT = Path(__file__).parents[2]

TANK = """param target = 0.5
param end = 4
state level = 0
switch valve in {0, 1}
level' = valve - level
cost (level - target)^2
horizon end
min_dwell 0.5
"""

# The pump is wanted while the price is below 0.
PUMP = """table price = hold([0, 1, 100], [-1, 1, 1])
state x = 0
switch pump in {0, 1}
x' = pump
cost pump * price(t)
horizon 6
"""

DATED = 'start "2026-10-25 00:00" in "Europe/Berlin"\n' + PUMP.replace(
    "[0, 1, 100], [-1, 1, 1]", '"prices.csv", "time", "price", hours'
)

# The Armijo method creeps on with this for minutes.
ENDLESS = """param steps = 1e9
param dt = 1e-3
state x = 0
switch u in {0, 1}
x' = u - x
cost (x - 0.4)^2
horizon 40
solver { method = armijo; iterations = steps; step = dt; eta = 0.9999; beta = 0.99 }
"""


def runs(schedule: pd.DataFrame) -> list[tuple[float, float]]:
    """When the pump is on."""
    running = schedule[schedule["pump"] == 1]
    return [(round(start, 2), round(end, 2)) for start, end in zip(running["start"], running["end"], strict=True)]


def repeatable(document: dict) -> dict:
    """Without what depends on the clock, or on what was compiled before."""
    return document | {"seconds": None, "work": document["work"] | {"kernels": None}}


@pytest.fixture
def tank() -> Model:
    return Model.from_text(TANK)


@pytest.fixture
def dated(tmp_path: Path) -> Model:
    """The pump on the night when the clocks go back. Its file is gone by the time of the test."""
    prices = tmp_path / "prices.csv"
    prices.write_text(
        "time,price\n2026-10-24T22:00Z,1\n2026-10-25T02:00Z,-1\n2026-10-25T03:00Z,1\n2026-10-27T00:00Z,1\n"
    )
    model = Model.from_text(DATED, folder=tmp_path)
    prices.unlink()
    return model
