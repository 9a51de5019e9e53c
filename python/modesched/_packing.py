"""Models as bytes. A process that unpacks a model again and again reads and compiles it once."""

from __future__ import annotations

import hashlib
import os
import threading
import zlib
from typing import TypeAlias

from . import _native

Packed: TypeAlias = tuple[bytes, bytes]
"""The model's text with its files, and all that has been changed in it since."""

KEPT = 16
"""How many models a process remembers. Each holds its tables and its machine code."""

_lock = threading.Lock()
_known: dict[bytes, tuple[bytes, _native.Model]] = {}

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def pack(model: _native.Model) -> Packed:
    """All that another machine needs to solve the model."""
    sources, case = model.pack()
    return zlib.compress(sources, 1), zlib.compress(case.encode(), 1)


def unpack(packed: Packed) -> _native.Model:
    """The model, which shares its machine code with those unpacked from the same text before."""
    sources, case = packed
    key = hashlib.sha256(sources).digest()
    with _lock:
        known_case, model = _known.get(key, (None, None))
        if model is None or known_case != case:
            model = _native.Model.unpack(zlib.decompress(sources), zlib.decompress(case).decode(), model)
        _known.pop(key, None)
        _known[key] = case, model
        if len(_known) > KEPT:
            del _known[next(iter(_known))]
        return model
