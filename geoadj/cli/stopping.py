"""Ctrl-C and SIGTERM end a run promptly, and leave nothing behind."""

import os
import sys
import threading
from contextlib import AbstractContextManager
from typing import Any

from geoadj.io.destination import STOP_SIGNALS, handling, remove_unfinished

_GRACE_SECONDS = 1.5


def stopping_promptly() -> AbstractContextManager[None]:
    """An orderly exit gets a moment. It may wait on a thread that compiles, or on a cluster."""
    return handling(STOP_SIGNALS, _stop)


def _stop(number: int, _: Any) -> None:
    timer = threading.Timer(_GRACE_SECONDS, _end_now, [128 + number])
    timer.daemon = True
    timer.start()
    sys.exit(128 + number)


def _end_now(code: int) -> None:
    try:
        remove_unfinished()
        if os.isatty(2):
            os.write(2, b"\x1b[?25h\n")  # the progress line hides the cursor
    finally:
        os._exit(code)
