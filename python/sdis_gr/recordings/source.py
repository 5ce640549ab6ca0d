"""Where bytes come from: a file, or a pipe that a radio is writing to."""

import os
import queue
import stat
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from sdis_gr.errors import InputError

HEAD_BYTES = 1 << 20  # of a file: any header must end within these
PIPE_HEAD_BYTES = 1 << 14
_PIPE_READ_BYTES = 1 << 16
_PIPE_READS_AHEAD = 1024
_PIPE_WAIT_SECONDS = 0.1


class Stream(Protocol):
    def seek(self, offset: int, /) -> object: ...

    def readinto(self, buffer: Any, /) -> int | None:
        """The number of bytes read: 0 at the end, None if a pipe has nothing yet."""
        ...


Opener = Callable[[], AbstractContextManager[Stream]]


@dataclass(frozen=True)
class Source:
    name: str
    head: bytes  # the first bytes, from which the format is told
    size: int | None  # None for a pipe
    open: Opener


def open_source(path: Path) -> Source:
    """`-` is standard input."""
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input: try `rtl_sdr ... - | sdis separate - ...`")
        return _pipe_source("standard input", os.dup(sys.stdin.fileno()))
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder: name a recording, or give the folder to `sdis batch`")
    if not stat.S_ISREG(status.st_mode):
        return _pipe_source(str(path), os.open(path, os.O_RDONLY))
    with path.open("rb") as file:
        return Source(str(path), file.read(HEAD_BYTES), status.st_size, lambda: path.open("rb"))


def _pipe_source(name: str, descriptor: int) -> Source:
    head = b""
    while len(head) < PIPE_HEAD_BYTES and (more := os.read(descriptor, _PIPE_READ_BYTES)):
        head += more
    pipe = _Pipe(descriptor, head)
    return Source(name, head, None, lambda: nullcontext(pipe))


class _Pipe:
    """Hands on whatever has arrived. A thread reads ahead, since a radio drops samples when its pipe is full."""

    def __init__(self, descriptor: int, head: bytes) -> None:
        self._arrived: queue.Queue[bytes | OSError] = queue.Queue(_PIPE_READS_AHEAD)
        self._unread = memoryview(head)
        self._position = 0  # of the first unread byte
        self._wanted = 0
        self._ended = False
        threading.Thread(target=self._read_ahead, args=(descriptor,), daemon=True).start()

    def seek(self, offset: int, /) -> None:
        """Forwards only. The bytes in between are dropped as they arrive."""
        self._wanted = offset

    def readinto(self, buffer: Any, /) -> int | None:
        target, filled = memoryview(buffer), 0
        while filled < len(target) and (self._unread or self._fetch(wait=not filled)):
            if self._position < self._wanted:
                self._take(self._wanted - self._position)
                return None
            piece = self._take(len(target) - filled)
            target[filled : filled + len(piece)] = piece
            filled += len(piece)
        return filled or (0 if self._ended else None)

    def _take(self, most: int) -> memoryview:
        piece, self._unread = self._unread[:most], self._unread[most:]
        self._position += len(piece)
        return piece

    def _fetch(self, wait: bool) -> bool:
        if self._ended:
            return False
        try:
            arrival = self._arrived.get(wait, _PIPE_WAIT_SECONDS)
        except queue.Empty:
            return False
        if isinstance(arrival, OSError):
            raise arrival
        self._unread, self._ended = memoryview(arrival), not arrival
        return not self._ended

    def _read_ahead(self, descriptor: int) -> None:
        try:
            while arrival := os.read(descriptor, _PIPE_READ_BYTES):
                self._arrived.put(arrival)
            self._arrived.put(b"")
        except OSError as error:
            self._arrived.put(error)
        finally:
            os.close(descriptor)
