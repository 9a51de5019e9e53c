"""Optimal mode schedules for switched systems.

>>> import modesched
>>> model = modesched.Model.from_text('''
...     param target = 0.5
...     state level = 0
...     switch valve in {0, 1}
...     level' = valve - level
...     cost (level - target)^2
...     horizon 3
... ''')
>>> model.solve(set={"target": 0.6}).status
'solved'
"""

from ._errors import Diagnostic, InternalError, ModelError, ModelWarning
from ._model import Model, check
from ._native import __version__
from ._plan import Interrupted, Plan
from ._sweep import Plans, sweep

__all__ = [
    "Diagnostic",
    "InternalError",
    "Interrupted",
    "Model",
    "ModelError",
    "ModelWarning",
    "Plan",
    "Plans",
    "__version__",
    "check",
    "sweep",
]

# Tracebacks and pickles then name the package, and not the file that a name lives in.
for _public in (Diagnostic, InternalError, Interrupted, Model, ModelError, ModelWarning, Plan, Plans):
    _public.__module__ = __name__
