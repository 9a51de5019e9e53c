"""Builds msd, times whole processes, and prints Markdown tables."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SLOW_SECONDS = 5

Command = Sequence[str | Path]


def build(*arguments: str, target: str) -> Path:
    """Runs cargo, and gives the executable that it made for `target`."""
    command = ["cargo", arguments[0], "--message-format=json-render-diagnostics", *arguments[1:]]
    built = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    if built.returncode:
        sys.exit("the build failed")
    artifacts = (json.loads(line) for line in built.stdout.splitlines())
    return next(
        Path(one["executable"]) for one in artifacts if one.get("executable") and one["target"]["name"] == target
    )


def gnu_time() -> str:
    found = shutil.which("gtime") or shutil.which("time")
    if not found or subprocess.run([found, "--version"], capture_output=True, check=False).returncode:
        sys.exit("measuring memory needs GNU time: `apt install time`, or `brew install gnu-time`")
    return found


@dataclass
class Measured:
    """A command that gives a JSON document: on standard output, or in `result_file`."""

    command: Command
    result_file: Path | None = None
    megabytes: float = 0
    samples: list[float] = field(default_factory=list)
    documents: list[dict[str, Any]] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return statistics.median(self.samples)

    @property
    def result(self) -> dict[str, Any]:
        return self.documents[-1]

    def run(self, *launcher: str) -> str:
        """Adds a sample, and gives the standard error."""
        arguments = [*launcher, *map(str, self.command)]
        # Files and a bare spawn keep Python's own work out of a sample of a few milliseconds.
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
            actions = [(os.POSIX_SPAWN_DUP2, file.fileno(), number) for number, file in [(1, out), (2, errors)]]
            environment = dict(os.environ)
            started = time.perf_counter()
            _, status = os.waitpid(os.posix_spawnp(arguments[0], arguments, environment, file_actions=actions), 0)
            self.samples.append(time.perf_counter() - started)
            out.seek(0)
            errors.seek(0)
            stdout, stderr = out.read(), errors.read()
        # With exit code 3 there is still a schedule, and the table marks it as invalid.
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            sys.exit(f"`{' '.join(arguments)}` failed:\n{stdout}{stderr}")
        self.documents.append(json.loads(self.result_file.read_text() if self.result_file else stdout))
        return stderr


def in_turn(runs: int, *contestants: Measured) -> None:
    """Times the commands alternately, so that a change in the machine's load falls on all of them."""
    for contestant in contestants:
        # A child's peak memory starts from its parent's, so the parent must be small. This run also warms the caches.
        contestant.megabytes = int(contestant.run(gnu_time(), "--format", "\n%M").split()[-1]) * 1024 / 1e6
    quick = [contestant for contestant in contestants if contestant.seconds < SLOW_SECONDS]
    for contestant in quick:
        contestant.samples.clear()
        contestant.documents.clear()
    for _ in range(runs):
        for contestant in quick:
            contestant.run()


def duration(seconds: float) -> str:
    unit, name = next((pair for pair in [(1, "s"), (1e-3, "ms")] if seconds >= 0.9995 * pair[0]), (1e-6, "µs"))
    return f"{seconds / unit:.3g} {name}"


def at_most(figure: float, limit: float, unit: str = "") -> str:
    return f"at most {limit:g}{unit}: {'met' if figure <= limit else '**missed**'}"


def at_least(figure: float, limit: float) -> str:
    return f"at least {limit:g}: {'met' if figure >= limit else '**missed**'}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints each row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
