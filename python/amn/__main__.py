"""The `amn` command, which the package installs."""

import os
import signal
import sys
from typing import NoReturn

from amn import _native


def main() -> NoReturn:
    """Run the command on this process's arguments, and exit with its status."""
    # The command handles Ctrl-C itself where it has something to say, and otherwise just ends.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # It may leave abandoned threads behind, which an orderly exit would race with.
    os._exit(_native.command(["amn", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
