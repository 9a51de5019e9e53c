"""Builds msd and measures it, alone and against CasADi. Prints Markdown, with each target beside its figure.

Needs Python 3.11 and GNU time. The sections free, rod, decided and bonmin need `pip install casadi` too,
and plants needs `pip install highspy matplotlib`.
"""

import argparse
import importlib.metadata
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import processes
import stiff
from in_process import kernels
from measure import SLOW_SECONDS, build, gnu_time
from plants import sections

SECTIONS: dict[str, Callable[..., None]] = {
    section.__name__: section
    for section in [
        processes.free,
        processes.rod,
        processes.decided,
        processes.ruled,
        processes.tradeoff,
        processes.bonmin,
        sections.plants,
        sections.growth,
        stiff.stiff,
        processes.fields,
        processes.scaling,
        processes.check,
        kernels,
    ]
}
WITH_PEER = {"free", "rod", "decided", "bonmin"}


def parse_arguments() -> argparse.Namespace:
    listing = "".join(f"\n  {name:9} {section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"sections:{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="what to measure (default: everything)")
    parser.add_argument("--runs", type=int, default=7, help="timed runs of each process (default: 7)")
    parser.add_argument("--bonmin-seconds", type=float, default=60, help="Bonmin's time limit (default: 60)")
    parser.add_argument("--polish-seconds", type=float, default=10, help="time to help HiGHS for (default: 10)")
    parser.add_argument("--plot", type=Path, help="draw the plants' cost against time into this SVG file")
    parser.add_argument("--msd", type=Path, help="measure this binary, and do not build one")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section `{unknown[0]}`; choose from {', '.join(SECTIONS)}")
    if arguments.runs < 1:
        parser.error("--runs must be 1 or more")
    return arguments


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.machine()


def peer_version() -> str:
    try:
        return importlib.metadata.version("casadi")
    except importlib.metadata.PackageNotFoundError:
        alone = " ".join(name for name in SECTIONS if name not in {*WITH_PEER, "plants"})
        sys.exit(f"the peer needs `pip install casadi`; without it, name any of these sections: {alone}")


def main() -> None:
    arguments = parse_arguments()
    chosen = arguments.sections or list(SECTIONS)
    peer = f", CasADi {peer_version()}" if WITH_PEER.intersection(chosen) else ""
    binary = arguments.msd
    if chosen != ["kernels"]:
        gnu_time()
        binary = binary or build("build", "--release", "--bin", "msd", target="msd")
    print(f"# Benchmark\n\n{processor()}, {os.cpu_count()} cores, {platform.system()}{peer}.")
    print(f"A process's time is the median of {arguments.runs} runs after a first that measures its peak memory;")
    print(f"where that first run takes over {SLOW_SECONDS} s, it is the only one.")
    print("Times inside a process are divan's medians; for sweeps, the median of several rounds.")
    with tempfile.TemporaryDirectory() as folder:
        bench = processes.Bench(
            binary, Path(folder), arguments.runs, arguments.bonmin_seconds, arguments.polish_seconds, arguments.plot
        )
        for name in chosen:
            if name == "kernels":
                kernels()
            else:
                SECTIONS[name](bench)


if __name__ == "__main__":
    main()
