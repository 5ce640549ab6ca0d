"""Where stored bytes come from: a file, or a pipe that a radio is writing to."""

from __future__ import annotations

import fcntl
import os
import select
import stat
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from sdis_gr.errors import InputError

HEAD_BYTES = 1 << 20  # of a file: any header must end within these
PIPE_HEAD_BYTES = 1 << 14
_PIPE_BYTES = 1 << 20  # the most that Linux grants; a radio drops samples when its pipe is full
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
    size: int | None  # None if it shows only at the end
    open: Opener
    pipe: Pipe | None = None  # that it comes through: it can then be opened only once, and may be live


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


def read_at(source: Source, offset: int, count: int) -> bytes:
    """Fewer bytes at the end. Of a source of unknown size, only the head is looked at."""
    if source.size is None or offset + count <= len(source.head):
        return source.head[offset : offset + count]
    found = bytearray(max(min(count, source.size - offset), 0))
    with source.open() as stream:
        stream.seek(min(offset, source.size))
        return bytes(found[: stream.readinto(found)])


def _pipe_source(name: str, descriptor: int) -> Source:
    with suppress(AttributeError, OSError):  # only Linux has the call, and a device has no such buffer
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    head = b""
    while len(head) < PIPE_HEAD_BYTES and (more := os.read(descriptor, PIPE_HEAD_BYTES)):
        head += more
    pipe = Pipe(descriptor, head)
    return Source(name, head, None, lambda: closing(pipe), pipe)


class Pipe:
    """Hands on whatever has arrived."""

    def __init__(self, descriptor: int, head: bytes) -> None:
        self._descriptor = descriptor
        self._head = head  # what is left of it
        self._position = 0  # of the first unread byte
        self._wanted = 0
        self._hung_up = False

    def hang_up(self) -> None:
        """The data ends here, for whoever waits for more. Another thread or a signal handler may call this."""
        self._hung_up = True

    def seek(self, offset: int, /) -> None:
        """Forwards only. The bytes in between are dropped as they arrive."""
        self._wanted = offset

    def readinto(self, buffer: Any, /) -> int | None:
        target, skipping = memoryview(buffer), self._position < self._wanted
        if skipping:
            target = memoryview(bytearray(min(self._wanted - self._position, _PIPE_BYTES)))
        if self._head:
            count = min(len(self._head), len(target))
            target[:count], self._head = self._head[:count], self._head[count:]
        elif self._hung_up:
            return 0
        elif select.select([self._descriptor], [], [], _PIPE_WAIT_SECONDS)[0]:
            count = os.readv(self._descriptor, [target])
        else:
            return None
        self._position += count
        return None if skipping and count else count

    def close(self) -> None:
        os.close(self._descriptor)
