"""Mistakes and warnings. The native module raises these too."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Diagnostic:
    """A mistake or a warning, with its place and a way to mend it. `str()` gives it as `msd` shows it."""

    severity: Literal["error", "warning"]
    code: str
    """The stable code that `msd explain` takes, such as `unknown-name`."""
    message: str
    help: str | None = None
    file: str | None = None
    line: int | None = None
    """Counts from 1, as `column` does."""
    column: int | None = None
    rendered: str = field(default="", repr=False, compare=False)

    def __str__(self) -> str:
        return self.rendered or f"{self.severity}[{self.code}]: {self.message}"

    def to_dict(self) -> dict[str, Any]:
        """The diagnostic's entry in a JSON document."""
        return {name: value for name, value in asdict(self).items() if name != "rendered"}


def read_diagnostics(text: str) -> list[Diagnostic]:
    """The diagnostics in the native module's JSON."""
    known = Diagnostic.__dataclass_fields__
    return [Diagnostic(**{name: entry[name] for name in entry if name in known}) for entry in json.loads(text)]


class ModelError(ValueError):
    """A mistake in a model or its data, or a model for which there is no schedule at all.

    `str()` gives every diagnostic as `msd` shows it. `diagnostics` lists them, and `code`, `message`, `help`, `file`,
    `line` and `column` are those of the first error.
    """

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = list(diagnostics)
        super().__init__(self.diagnostics)
        first = min(self.diagnostics, key=lambda diagnostic: diagnostic.severity != "error")
        self.code = first.code
        self.message = first.message
        self.help = first.help
        self.file = first.file
        self.line = first.line
        self.column = first.column

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


def read_error(text: str) -> ModelError:
    """The error that the native module raises for the diagnostics in this JSON."""
    return ModelError(read_diagnostics(text))


def mistake(code: str, message: str, help: str) -> ModelError:
    """A mistake in an argument, which has no place in a text."""
    rendered = f"error[{code}]\n  × {message}\n  help: {help}"
    return ModelError([Diagnostic("error", code, message, help, rendered=rendered)])


class InternalError(RuntimeError):
    """A fault in modesched itself. The interpreter and every model stay usable."""


class ModelWarning(UserWarning):
    """Something that is valid in a model, but probably not meant."""


def warn(diagnostics: Iterable[Diagnostic], depth: int) -> None:
    """Issue each as a warning from the user's line, which is `depth` calls above the caller."""
    for diagnostic in diagnostics:
        warnings.warn(str(diagnostic), ModelWarning, stacklevel=depth + 2)
