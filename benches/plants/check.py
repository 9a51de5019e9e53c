"""Has HiGHS read what `msd export` writes, and checks msd's cost and bound against it: check.py MSD."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import generate
from rival import Rival

# Small plants of each kind that has a linear form. HiGHS proves each optimum.
PLANTS = ("pumps-3-1-1", "jobs-4-1-1", "batches-5-1-1", "units-6-1-2", "fleet-3-1-1", "stages-2-1-1")
# For these it only prices msd's schedule.
PRICED = ("stores-8-1-2", "site-3-1-5", "comfort-4-1-1", "line-3-1-1", "cycle-3-1-1")
ROUNDING = 1e-5


def check(msd: str, folder: Path, name: str) -> None:
    model, mps = generate.write(folder, name), folder / "plant.mps"
    subprocess.run([msd, "export", model, "--mps", mps], capture_output=True, check=True)
    result = json.loads(subprocess.run([msd, "run", model, "--json"], capture_output=True, check=True).stdout)
    cost, bound = result["cost"], result["lower_bound"]
    priced = Rival(mps).adopt(result)
    print(f"{name}: msd has {cost:.7g} and the bound {bound:.7g}; HiGHS prices its schedule at {priced}", flush=True)
    assert priced is not None and 0.995 * cost <= priced <= cost * (1 + ROUNDING)
    if name in PLANTS:
        optimum = Rival(mps).alone(gap=1e-6, seconds=120)["cost"]
        print(f"{name}: the optimum is {optimum}", flush=True)
        assert bound <= optimum * (1 + ROUNDING) and optimum * (1 - ROUNDING) <= cost <= 1.005 * optimum


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for plant in PLANTS + PRICED:
            check(sys.argv[1], Path(scratch), plant)
