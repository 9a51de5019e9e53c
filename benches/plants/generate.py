"""Seeded plants of several kinds, as model files: generate.py FOLDER [NAME...].

A name is KIND-SWITCHES-DAYS-SEED, and ends in `-free` for the same plant without `slot`.
"""

import math
import random
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

# The plants that are compared with HiGHS.
SUITE = [
    "stores-3-1-1", "stores-8-1-2", "stores-20-2-3", "stores-100-1-4", "stores-5-7-5",
    "pumps-3-2-1", "pumps-6-3-2", "pumps-12-7-3", "pumps-30-1-4",
    "jobs-6-1-1", "jobs-16-1-2", "jobs-40-2-3", "jobs-100-3-4",
    "units-12-2-1", "site-6-2-1", "site-15-1-2", "comfort-10-1-1", "stages-6-2-1",
    "fleet-10-1-1", "line-5-2-1", "batches-20-1-1", "cycle-6-1-1",
]  # fmt: skip


def listed(values: Iterable[float]) -> str:
    return "[" + ", ".join(f"{value:.6g}" for value in values) + "]"


def weather(rng: random.Random, days: int) -> str:
    """Quarter-hour prices with two peaks a day, and hourly weather and demand."""
    rows, level = ["hour,price,outside,sun,demand"], [rng.uniform(0.8, 1.2) for _ in range(days + 1)]
    shift = rng.uniform(-1.5, 1.5)
    for quarter in range(96 * days + 1):
        hour, day = quarter / 4, quarter // 96
        clock = hour % 24
        peaks = 0.12 * math.exp(-(((clock - 8 - shift) / 2) ** 2)) + 0.2 * math.exp(
            -(((clock - 18.5 - shift) / 2.5) ** 2)
        )
        price = level[day] * (0.17 + peaks - 0.05 * math.exp(-(((clock - 13) / 2) ** 2))) + rng.gauss(0, 0.012)
        outside = 3 - 4 * math.cos(2 * math.pi * (hour - 3) / 24) + 2 * math.sin(hour / 17 + shift)
        sun = max(0.0, math.sin(math.pi * (int(clock) - 6.5) / 11)) * level[-day] * 0.7
        demand = (
            1 - 0.45 * math.cos(2 * math.pi * (int(clock) - 2) / 24) + 0.15 * math.sin(4 * math.pi * int(clock) / 24)
        )
        rows.append(f"{hour:g},{price:.4f},{outside:.2f},{sun:.3f},{demand:.3f}")
    return "\n".join(rows) + "\n"


def band(rng: random.Random, n: int, coupling: float) -> tuple[str, float]:
    """Heated stores in a row, and the mean power that holds them in their bands."""
    power = [round(rng.uniform(1.5, 4), 1) for _ in range(n)]
    loss = [p * rng.uniform(0.3, 0.5) / 18 for p in power]
    text = f"""param power = {listed(power)}
param loss = {listed(loss)}
param mass = {listed(p * rng.uniform(0.5, 1.1) for p in power)}
state store = {listed(rng.uniform(20.8, 22) for _ in range(n))}
switch heater[i in 1..{n}] in {{0, 1}}
let beside[i in 1..{n}] = (if i > 1 then store[i - 1] - store[i] else 0) + \
(if i < {n} then store[i + 1] - store[i] else 0)
store[i in 1..{n}]' = (power[i] * heater[i] - loss[i] * (store[i] - outside(t)) + {coupling} * beside[i]) / mass[i]
require 20 <= store <= 23
final require store >= 21
min_dwell {rng.choice([0.5, 0.75, 1])} for heater
switch_cost {rng.choice([0.01, 0.03])} for heater = 1
"""
    return text, 18.5 * sum(loss)


def stores(rng: random.Random, n: int, days: int) -> str:
    text, needed = band(rng, n, rng.choice([0, 0.03]))
    limit = needed * rng.uniform(1.15, 1.3) + 1.5
    return f"{text}require dot(power, heater) <= {limit:.1f}\ncost price(t) * dot(power, heater)\nslot 0.25\n"


def site(rng: random.Random, n: int, days: int) -> str:
    """Stores behind one connection, with solar panels, a battery and a charge on the peak."""
    text, needed = band(rng, n, 0)
    return f"""{text}state battery = {needed:.1f}
input charge in [0, {0.5 * needed:.1f}]
input discharge in [0, {0.5 * needed:.1f}]
input buy in [0, {3 * needed:.1f}]
input sell in [0, {needed:.1f}]
free peak in [0, {3 * needed:.1f}]
battery' = 0.95 * charge - discharge / 0.95
require 0 <= battery <= {2 * needed:.1f}
final require battery >= {needed:.1f}
require buy - sell + {1.5 * needed:.1f} * sun(t) + discharge - charge == \
dot(power, heater) + {0.2 * needed:.1f} * demand(t)
require buy <= peak
cost price(t) * buy - 0.06 * sell
final cost {0.15 * days:g} * peak
slot 0.25
"""


def pumps(rng: random.Random, n: int, days: int) -> str:
    """Three pumps to a tank. In every other tank, the third draws from the tank before."""
    flow = [rng.randrange(50, 150, 5) for _ in range(n)]
    power = [round(f * rng.uniform(0.25, 0.33), 1) for f in flow]
    lines, needed = [f"param power = {listed(power)}", f"switch pump[i in 1..{n}] in {{0, 1}}"], 0.0
    for tank, first in enumerate(range(0, n, 3), 1):
        own = range(first, min(n, first + 3))
        use = round(sum(flow[i] for i in own) * rng.uniform(0.3, 0.42))
        size, needed = round(use * rng.uniform(7, 12)), needed + 0.29 * use
        drawn = f" - {flow[first + 5]} * pump[{first + 6}]" if tank % 2 and first + 5 < n else ""
        lines += [
            f"state tank{tank} = {0.55 * size:g}",
            f"tank{tank}' = {' + '.join(f'{flow[i]} * pump[{i + 1}]' for i in own)}{drawn} - {use} * demand(t)",
            f"require {0.2 * size:g} <= tank{tank} <= {size}",
            f"final require tank{tank} >= {0.55 * size:g}",
        ]
    limit = max(needed * rng.uniform(1.3, 1.5), max(power) + min(power))
    lines += [
        f"require dot(power, pump) <= {limit:.1f}",
        "cost price(t) * dot(power, pump)",
        f"min_dwell {rng.choice([1, 1.5])}",
    ]
    return "\n".join([*lines, f"switch_cost {rng.choice([0.3, 1])} for pump = 1", "slot 0.5", ""])


def jobs(rng: random.Random, n: int, days: int) -> str:
    power = [round(rng.uniform(1, 4), 1) for _ in range(n)]
    needed = [rng.randrange(6, 24) * days / 4 for _ in range(n)]
    mean = sum(p * hours for p, hours in zip(power, needed, strict=True)) / (24 * days)
    return f"""param power = {listed(power)}
param starts = {listed(rng.randint(1, 2 + days // 2) for _ in range(n))}
state done[i in 1..{n}] = 0
switch job[i in 1..{n}] in {{0, 1}}
done' = job
require dot(power, job) <= {max(mean * rng.uniform(1.3, 2), 5):.1f}
final require done >= {listed(needed)}
cost price(t) * dot(power, job)
previous job = 0
min_dwell 0.5
max_switches starts[i] for job[i in 1..{n}] = 1
slot 0.25
"""


def units(rng: random.Random, n: int, days: int) -> str:
    """Generators with a least output, a spinning reserve and a cost for each start."""
    most = [rng.randrange(30, 300, 10) for _ in range(n)]
    return f"""param most = {listed(most)}
param fuel = {listed(55 - size / 10 + rng.uniform(-6, 6) for size in most)}
switch on[i in 1..{n}] in {{0, 1}}
input output[i in 1..{n}] in [0.45 * most[i] * on[i], most[i] * on[i]]
let net = {sum(most)} * (0.1 + 0.42 * demand(t) - 0.2 * sun(t))
require sum(i in 1..{n}, output[i]) == net
require dot(most, on) >= 1.1 * net
cost dot(fuel, output) + 5 * dot(most, on)
min_dwell most[i] / 60 for on[i in 1..{n}]
switch_cost 15 * most[i] for on[i in 1..{n}] = 1
slot 0.5
"""


def comfort(rng: random.Random, n: int, days: int) -> str:
    """Stores whose lower bound is only a cost, under a tariff that is dearer above a threshold."""
    text, needed = band(rng, n, 0)
    return f"""{text.replace("require 20 <= store <= 23", "require store <= 23")}let draw = dot(power, heater)
cost price(t) * draw + 0.15 * max(draw - {1.1 * needed:.1f}, 0) + 0.4 * sum(i in 1..{n}, max(20.5 - store[i], 0))
slot 0.25
"""


def stages(rng: random.Random, n: int, days: int) -> str:
    """Cold rooms whose compressors have two stages. The higher is less efficient, and must rest."""
    power = [round(rng.uniform(2, 5), 1) for _ in range(n)]
    return f"""param power = {listed(power)}
param leak = {listed(rng.uniform(0.025, 0.04) for _ in range(n))}
state cold = {listed(rng.uniform(-21, -20) for _ in range(n))}
switch stage[i in 1..{n}] in {{0, 1, 2}}
cold[i in 1..{n}]' = leak[i] * (outside(t) + 10 - cold[i]) - 1.3 * stage[i]
let draw = sum(i in 1..{n}, power[i] * (stage[i] + 0.1 * stage[i]^2))
require -24 <= cold <= -18
require draw <= {1.3 * sum(power):.1f}
final require cold <= -20
cost price(t) * draw
min_dwell 1
max_dwell 3 for stage = 2
switch_cost 0.03
slot 0.5
"""


def fleet(rng: random.Random, n: int, days: int) -> str:
    """Cars at one depot. A charger is off or above its least power, and each car is away for part of each day."""
    leaves, returns = ([rng.randrange(*quarters) / 4 for _ in range(n)] for quarters in [(22, 36), (56, 80)])
    use = [round(rng.uniform(1.5, 3), 1) for _ in range(n)]
    mean = sum(u * (back - off) for u, off, back in zip(use, leaves, returns, strict=True)) / 12
    return f"""param leaves = {listed(leaves)}
param returns = {listed(returns)}
param use = {listed(use)}
state charge[i in 1..{n}] = 30
switch plug[i in 1..{n}] in {{0, 1}}
input rate[i in 1..{n}] in [4.1 * plug[i], 11 * plug[i]]
let away[i in 1..{n}] = if mod(t, 24) >= leaves[i] and mod(t, 24) < returns[i] then 1 else 0
charge[i in 1..{n}]' = 0.92 * rate[i] - use[i] * away[i]
require plug + away <= 1
require 8 <= charge <= 70
require sum(i in 1..{n}, rate[i]) <= {mean * rng.uniform(1.3, 1.6) + 4:.1f}
final require charge >= 30
cost price(t) * sum(i in 1..{n}, rate[i])
min_dwell 1 for plug = 1
switch_cost 0.02 for plug = 1
slot 0.25
"""


def line(rng: random.Random, n: int, days: int) -> str:
    """Machines in a row, each filling the buffer that the next one empties. They must rest after a long run."""
    speed = [rng.randrange(18, 30) for _ in range(n)]
    power = [round(rng.uniform(20, 60)) for _ in range(n)]
    mean = sum(10 * p / s for p, s in zip(power, speed, strict=True))
    return f"""param speed = {listed(speed)}
param power = {listed(power)}
state buffer[i in 1..{n}] = 50
switch machine[i in 1..{n}] in {{0, 1}}
buffer[i in 1..{n}]' = speed[i] * machine[i] - (if i < {n} then speed[i + 1] * machine[i + 1] else 10)
require 5 <= buffer <= 120
require dot(power, machine) <= {mean * rng.uniform(1.3, 1.5) + 20:.0f}
final require buffer >= 45
cost price(t) * dot(power, machine)
min_dwell 1
max_dwell 6 for machine = 1
switch_cost 1 for machine = 1
slot 0.5
"""


def batches(rng: random.Random, n: int, days: int) -> str:
    """Jobs that run once, for an exact time, within a window of their own."""
    power = [round(rng.uniform(1, 6), 1) for _ in range(n)]
    length = [rng.randrange(4, 20) * days / 4 for _ in range(n)]
    opens = [rng.randrange(0, 10) * days for _ in range(n)]
    mean = sum(p * hours for p, hours in zip(power, length, strict=True)) / (24 * days)
    return f"""param power = {listed(power)}
param opens = {listed(opens)}
param closes = {listed(min(24 * days, first + rng.randrange(12, 24) * days) for first in opens)}
state done[i in 1..{n}] = 0
switch job[i in 1..{n}] in {{0, 1}}
let allowed[i in 1..{n}] = if t >= opens[i] and t < closes[i] then 1 else 0
done' = job
require job <= allowed
require dot(power, job) <= {max(mean * rng.uniform(1.25, 1.5), 8):.1f}
final require done == {listed(length)}
cost price(t) * dot(power, job)
previous job = 0
max_switches 1 for job = 1
slot 0.25
"""


def cycle(rng: random.Random, n: int, days: int) -> str:
    """Stores that end as they began."""
    text, needed = band(rng, n, 0)
    text = text.replace("final require store >= 21", "periodic")
    return (
        f"{text}require dot(power, heater) <= {1.3 * needed + 1.5:.1f}\ncost price(t) * dot(power, heater)\nslot 0.25\n"
    )


def tracking(rng: random.Random, n: int, days: int) -> str:
    """Stores that are drawn to a set point by a square."""
    text, needed = band(rng, n, 0.03)
    return f"""{text.replace("require 20 <= store <= 23", "")}require dot(power, heater) <= {1.3 * needed + 1.5:.1f}
cost price(t) * dot(power, heater) + 0.1 * sum(i in 1..{n}, (store[i] - 21)^2)
slot 0.25
"""


def heatpumps(rng: random.Random, n: int, days: int) -> str:
    """Houses on one feeder. Each heat pump's efficiency falls as its floor gets warmer, so they are not linear."""
    power = [round(rng.uniform(2.4, 3.6), 1) for _ in range(n)]
    return f"""param power = {listed(power)}
param loss = {listed(p * rng.uniform(0.06, 0.075) for p in power)}
state room = {listed(rng.uniform(20.5, 21.2) for _ in range(n))}
state slab[i in 1..{n}] = 25
switch pump[i in 1..{n}] in {{0, 1}}
let cop[i in 1..{n}] = 3.5 - 0.08 * (slab[i] - outside(t) - 20)
room[i in 1..{n}]' = (0.9 * (slab[i] - room[i]) - loss[i] * (room[i] - outside(t))) / 2.5
slab[i in 1..{n}]' = (power[i] * cop[i] * pump[i] - 0.9 * (slab[i] - room[i])) / 6
require 20 <= room <= 23
require dot(power, pump) <= {0.5 * sum(power) + 1.5:.1f}
final require slab >= 24.5
cost price(t) * dot(power, pump)
min_dwell 1 for pump = 1
min_dwell 0.5 for pump = 0
switch_cost 0.05 for pump = 1
slot 0.25
"""


def wells(rng: random.Random, n: int, days: int) -> str:
    """Two pumps to a tower. Their flow falls as its level rises, so they are not linear."""
    flow = [rng.randrange(60, 140, 5) for _ in range(n)]
    power = [round(f * rng.uniform(0.25, 0.33), 1) for f in flow]
    lines = [f"param power = {listed(power)}", f"switch pump[i in 1..{n}] in {{0, 1}}"]
    for tower, first in enumerate(range(0, n, 2), 1):
        own = range(first, min(n, first + 2))
        use = round(sum(flow[i] for i in own) * rng.uniform(0.25, 0.33))
        pumped = " + ".join(f"{flow[i]} * pump[{i + 1}]" for i in own)
        lines += [
            f"state level{tower} = 3",
            f"level{tower}' = (({pumped}) * sqrt(1 - level{tower} / 9) - {use} * demand(t)) / {2 * use}",
            f"require 1 <= level{tower} <= 6",
            f"final require level{tower} >= 3",
        ]
    lines += [f"require dot(power, pump) <= {0.5 * sum(power) + 15:.1f}", "cost price(t) * dot(power, pump)"]
    return "\n".join([*lines, "min_dwell 1", "switch_cost 0.5 for pump = 1", "slot 0.5", ""])


KINDS: dict[str, Callable[[random.Random, int, int], str]] = {
    kind.__name__: kind
    for kind in (
        stores,
        pumps,
        jobs,
        units,
        site,
        comfort,
        stages,
        fleet,
        line,
        batches,
        cycle,
        tracking,
        heatpumps,
        wells,
    )
}


def write(folder: Path, name: str) -> Path:
    kind, switches, days, seed, *free = name.split("-")
    plant = "-".join([kind, switches, days, seed])
    rng = random.Random(plant)
    (folder / f"{plant}.csv").write_text(weather(rng, int(days)))
    body = KINDS[kind](rng, int(switches), int(days))
    columns = [column for column in ("price", "outside", "sun", "demand") if f"{column}(t)" in body]
    tables = [f'table {c} = {"linear" if c == "outside" else "hold"}("{plant}.csv", "hour", "{c}")' for c in columns]
    lines = [line for line in body.splitlines() if not (free and line.startswith("slot"))]
    path = folder / f"{name}.msd"
    path.write_text("\n".join([*tables, *lines, f"horizon {24 * int(days)}", ""]))
    return path


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for wanted in sys.argv[2:] or SUITE:
        print(write(Path(sys.argv[1]), wanted))
