"""Sources whose bytes are made from another's as they are read: unpacked, parsed or joined."""

import io
import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import IO, Any

from sdis_gr.errors import InputError
from sdis_gr.recordings.source import HEAD_BYTES, PIPE_HEAD_BYTES, Source, Stream

PIECE_BYTES = 1 << 16
HELD_BYTES = 1 << 25  # a result up to this size is made once and kept, so that its length is known

Pieces = Generator[bytes, None, None]


def converted(source: Source, convert: Callable[[IO[bytes]], Iterator[bytes]], offset: int = 0) -> Source:
    """`convert` is given the source's bytes from `offset` on."""

    def pieces() -> Pieces:
        with as_file(source, offset) as file:
            yield from convert(file)

    return generated(source, pieces)


def generated(origin: Source, pieces: Callable[[], Pieces]) -> Source:
    """Damage is reported when reading comes to it, so that the samples before it are not lost."""
    first, start = pieces(), bytearray()
    if origin.pipe:
        _take(first, start, PIPE_HEAD_BYTES)
        head = bytes(start)
        return Source(origin.name, head, None, partial(_streamed, lambda: first, head), origin.pipe)
    with closing(first):
        try:
            if _take(first, start, HELD_BYTES):
                whole = bytes(start)
                return Source(origin.name, whole[:HEAD_BYTES], len(whole), partial(io.BytesIO, whole))
        except InputError:
            if not start:
                raise
    return Source(origin.name, bytes(start[:HEAD_BYTES]), None, partial(_streamed, pieces))


@contextmanager
def as_file(source: Source, offset: int = 0) -> Iterator[IO[bytes]]:
    """A file whose reads wait for a pipe."""
    with source.open() as stream:
        stream.seek(offset)
        yield io.BufferedReader(_Waiting(stream), PIECE_BYTES)


def pieces_of(file: Any, count: float = float("inf")) -> Iterator[bytes]:
    """Up to `count` bytes, as they arrive."""
    while count > 0 and (piece := file.read1(int(min(count, PIECE_BYTES)))):
        count -= len(piece)
        yield piece


def _take(pieces: Iterator[bytes], taken: bytearray, enough: int) -> bool:
    """Returns whether they have ended."""
    for piece in pieces:
        taken += piece
        if len(taken) >= enough:
            return False
    return True


@contextmanager
def _streamed(pieces: Callable[[], Pieces], head: bytes = b"") -> Iterator[Stream]:
    with closing(pieces()) as rest:
        yield _Forwards(itertools.chain([head], rest))


class _Forwards:
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._piece = memoryview(b"")  # what is left of it
        self._position = self._wanted = 0

    def seek(self, offset: int, /) -> None:
        self._wanted = offset

    def readinto(self, buffer: Any, /) -> int:
        while not self._piece or self._position < self._wanted:
            if self._piece:
                self._advance(min(self._wanted - self._position, len(self._piece)))
            elif (piece := next(self._pieces, None)) is None:
                return 0
            else:
                self._piece = memoryview(piece)
        target = memoryview(buffer)
        count = min(len(target), len(self._piece))
        target[:count] = self._piece[:count]
        self._advance(count)
        return count

    def _advance(self, count: int) -> None:
        self._piece, self._position = self._piece[count:], self._position + count


class _Waiting(io.RawIOBase):
    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        while (count := self._stream.readinto(buffer)) is None:
            pass  # the pipe has waited already
        return count
