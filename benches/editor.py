"""Times the language server on every bundled model: `python3 benches/editor.py target/release/msd`."""

import json
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from measure import ROOT, at_most, duration, table

EDITS = 9
TARGET_MS = 50
QUESTIONS = ("hover", "completion", "definition", "references", "rename", "documentSymbol", "codeAction", "formatting")


class Server:
    """`msd lsp`, as an editor talks to it."""

    def __init__(self, binary: str) -> None:
        self.process = subprocess.Popen([binary, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.ask("initialize", {"capabilities": {}})

    def send(self, method: str, params: dict[str, Any], **more: int) -> None:
        assert self.process.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.process.stdin.flush()

    def wait_for(self, is_wanted: Callable[[dict[str, Any]], bool]) -> None:
        assert self.process.stdout
        while True:
            length = int(self.process.stdout.readline().split(b":")[1])
            self.process.stdout.readline()
            if is_wanted(json.loads(self.process.stdout.read(length))):
                return

    def ask(self, method: str, params: dict[str, Any]) -> None:
        self.send(method, params, id=1)
        self.wait_for(lambda message: "id" in message)


def timed(server: Server, path: Path) -> Iterator[tuple[str, float]]:
    """Edits a model again and again, and asks each question at its first rate."""
    text, uri = path.read_text(), path.as_uri()
    line, rate = next(((number, row) for number, row in enumerate(text.splitlines()) if "' " in row), (0, ""))
    position = {"line": line, "character": max(rate.find("' "), 0)}
    params = {
        "textDocument": {"uri": uri},
        "position": position,
        "range": {"start": position, "end": position},
        "context": {"includeDeclaration": True, "diagnostics": [], "triggerKind": 1},
        "options": {"tabSize": 4, "insertSpaces": True},
        "newName": "renamed",
    }
    server.send("textDocument/didOpen", {"textDocument": {"uri": uri, "languageId": "msd", "version": 0, "text": text}})
    server.wait_for(lambda message: message["params"]["uri"] == uri)
    for version in range(1, EDITS + 1):
        started = time.perf_counter()
        change = {"textDocument": {"uri": uri, "version": version}, "contentChanges": [{"text": f"{text}# {version}"}]}
        server.send("textDocument/didChange", change)
        server.wait_for(lambda message: message["params"]["uri"] == uri)
        yield "diagnostics after an edit", time.perf_counter() - started
        for question in QUESTIONS:
            started = time.perf_counter()
            server.ask(f"textDocument/{question}", params)
            yield question, time.perf_counter() - started


def main(binary: str) -> None:
    server = Server(binary)
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for path in sorted((ROOT / "models").glob("*.msd")):
        for answer, seconds in timed(server, path):
            samples[answer][path.stem].append(seconds)
    server.process.kill()
    rows = []
    for answer, models in samples.items():
        medians = {name: statistics.median(times) for name, times in models.items()}
        slowest = max(medians, key=medians.__getitem__)
        typical, verdict = statistics.median(medians.values()), at_most(1e3 * medians[slowest], TARGET_MS, " ms")
        rows.append([answer, duration(typical), f"{duration(medians[slowest])} ({slowest})", verdict])
    table(f"The language server, median of {EDITS} edits", ["Answer", "Median model", "Slowest model", "Target"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
