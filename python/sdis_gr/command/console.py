"""How the command speaks to a shell: exit statuses and one-line messages."""

import sys
from enum import IntEnum

from sdis_gr.reports.wording import printable


class ExitStatus(IntEnum):
    DONE = 0
    BAD_INPUT = 2
    NO_LOCK = 3
    INTERRUPTED = 130


def complain(message: str) -> None:
    print(f"sdis: {printable(message)}", file=sys.stderr)


def warn(*messages: str) -> None:
    for message in messages:
        complain(f"warning: {message}")


def describe_error(error: Exception) -> str:
    """The cause, without the error number that Python puts before a system's message."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
