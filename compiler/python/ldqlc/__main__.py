"""The `ldqlc` command, which runs in the same native module as the package."""

import signal
import sys

from . import _native


def main() -> None:
    # Python's handler would wait for the command to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(sys.argv))


if __name__ == "__main__":
    main()
