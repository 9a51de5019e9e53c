"""The `msd` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run `msd` on this process's arguments, and return its exit code."""
    # Python's handler would hold Ctrl-C back until the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(["msd", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
