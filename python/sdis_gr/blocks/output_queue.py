"""What waits for room on one output port."""

from bisect import insort
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Tags = dict[str, Any]  # PMT values by key


class Tag(NamedTuple):
    place: int
    key: str
    value: Any


class OutputQueue:
    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self._pieces: deque[NDArray[Any]] = deque()
        self._tags: deque[Tag] = deque()  # placed by the item's number in the stream
        self._put = 0
        self._taken = 0
        self.held = 0  # items that take memory

    def __len__(self) -> int:
        return self._put - self._taken

    def put(self, items: NDArray[Any]) -> None:
        if len(items):
            self._pieces.append(items)
            self._put += len(items)
            self.held += len(items) * bool(items.strides[0])

    def put_zeros(self, count: int) -> None:
        """Append zeros, which take no memory while they wait."""
        self.put(np.broadcast_to(self.dtype.type(0), count))

    def tag(self, tags: Tags, ahead: int = 0) -> None:
        """Tag the next item to be put, or one that many later."""
        for key, value in tags.items():
            insort(self._tags, Tag(self._put + ahead, key, value), key=lambda tag: tag.place)

    def take(self, room: NDArray[Any]) -> tuple[int, list[Tag]]:
        """Fill as much of `room` as possible. Gives the count, and the tags with their places in `room`."""
        count = 0
        while self._pieces and count < len(room):
            piece = self._pieces.popleft()
            fitting = min(len(piece), len(room) - count)
            room[count : count + fitting] = piece[:fitting]
            count += fitting
            self.held -= fitting * bool(piece.strides[0])
            if fitting < len(piece):
                self._pieces.appendleft(piece[fitting:])
        tags = []
        while self._tags and self._tags[0].place < self._taken + count:
            tag = self._tags.popleft()
            tags.append(tag._replace(place=tag.place - self._taken))
        self._taken += count
        return count, tags
