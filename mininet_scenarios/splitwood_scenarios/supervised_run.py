"""Runs the `splitwood` command until standard input closes, so that it cannot outlive the demo."""

import os
import threading

from splitwood.cli.main import main


def _end_with_input() -> None:
    while os.read(0, 1):
        pass
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_input, daemon=True).start()
    main()
