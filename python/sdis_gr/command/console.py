"""How the command speaks to a shell: exit statuses, one-line messages, signals and the standard streams."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

from sdis_gr.reports.wording import printable


class ExitStatus(IntEnum):
    DONE = 0
    BAD_INPUT = 2
    NO_LOCK = 3
    INTERRUPTED = 130
    OUTPUT_CLOSED = 141


def complain(message: str) -> None:
    print(f"sdis: {printable(message)}", file=sys.stderr)


def warn(*messages: str) -> None:
    for message in messages:
        complain(f"warning: {message}")


@contextmanager
def handling(number: int, handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Only the main thread can take signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, earlier)


def replace_closed_streams() -> None:
    """An output that was closed from the start becomes a pipe whose reader has left. Messages are dropped."""
    if sys.stdout is None:
        reader, writer = os.pipe()
        os.close(reader)
        sys.stdout = os.fdopen(writer, "w")
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")


def drop_unwritten_output() -> None:
    """Or Python would try to write it again on exit, and fail aloud."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
