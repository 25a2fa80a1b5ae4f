"""Runs `radiofix-edge` until its standard input closes, so it ends with its parent even if that is killed."""

import os
import signal
import sys
import threading
import time

from radiofix.cli import main

PATIENCE_S = 8.0


def _stop_when_let_go() -> None:
    while os.read(0, 64):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(PATIENCE_S)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_when_let_go, daemon=True).start()
    sys.exit(main())
