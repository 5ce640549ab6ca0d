"""The samples that wait for the receiver, between the thread that takes them and the one that separates.

A file is held up while the backlog is full, so its output depends on its samples alone. A live stream is never held
up. When that gets ahead, attempts are left out, then the effort falls, and last of all samples are dropped.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.model.settings import EFFORTS
from sdis_gr.receiver.pace import Liveness

Mark = TypeVar("Mark")

_MOST_SAMPLES = 1 << 24  # 128 MB
_LIVE_SECONDS = 10.0  # longer than any search that ends in a lock
_FILE_SECONDS = 1.0  # twice what it takes to tell that a stream is live
_LEAST_FILE_SAMPLES = 1 << 19
_PIECE = 1 << 18  # samples that are joined for one push
_REFILL_SECONDS = 0.02  # within which a source that was held up goes on
_BEHIND_SECONDS = 0.5  # more than a radio's transfers and the scheduler account for
_RECOVERY_SECONDS = 10.0  # without falling behind, after which the effort rises by one


class Paced(Protocol):
    """What the backlog needs of a `Receiver`."""

    effort: int

    @property
    def attempts(self) -> int: ...
    @property
    def locked(self) -> bool: ...
    @property
    def is_shared(self) -> bool: ...
    def push(self, samples: Samples, hurried: bool, patient: bool) -> list[Record]: ...


@dataclass(frozen=True)
class Overflow:
    """Stands where samples were dropped."""

    samples: int


class Backlog(Generic[Mark]):
    """Marks keep their places among the samples, and are never dropped."""

    def __init__(self, sample_rate: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.sample_rate = sample_rate
        self.changed = threading.Condition()
        self.overflows = 0  # that are waiting
        self._clock = clock
        self._pace = Liveness()
        self._items: deque[Samples | Mark | Overflow] = deque()
        self._samples = 0
        self._shed = 0  # steps of effort
        self._least = 0  # samples that waited, since the last search or step
        self._in_time = 0  # samples pushed since the receiver was last behind

    def __len__(self) -> int:
        return len(self._items)

    @property
    def live(self) -> bool:
        return self._pace.live

    @property
    def seconds(self) -> float:
        """Of the samples that wait."""
        return self._samples / self.sample_rate

    def has_room(self) -> bool:
        """If not, the source must wait."""
        with self.changed:
            if self.live or self._samples < max(self._worth(_FILE_SECONDS), _LEAST_FILE_SAMPLES):
                return True
            self._pace.note_held_up()
            return False

    def put(self, item: Samples | Mark) -> None:
        with self.changed:
            if isinstance(item, np.ndarray):
                self._pace.note_arrival(item.size / self.sample_rate, self._clock())
                if self.live and self._samples + item.size > self._worth(_LIVE_SECONDS):
                    self._drop_all()
                self._samples += item.size
            self._items.append(item)
            self.changed.notify_all()

    def take(self) -> Samples | Mark | Overflow:
        """The oldest item; there must be one."""
        with self.changed:
            self.changed.notify_all()
            item = self._items.popleft()
            if not isinstance(item, np.ndarray):
                self.overflows -= isinstance(item, Overflow)
                return item
            pieces, size = [item], item.size
            while self._items and isinstance(more := self._items[0], np.ndarray) and size + more.size <= _PIECE:
                self._items.popleft()
                pieces.append(more)
                size += more.size
            self._samples -= size
        return np.concatenate(pieces) if len(pieces) > 1 else item

    def push(self, receiver: Paced, samples: Samples, effort: int, more: bool = False) -> list[Record]:
        """Push samples that were taken, with as much of `effort` as there is time for. `more` may be sure to come."""
        behind = min(self._worth(_BEHIND_SECONDS), _MOST_SAMPLES // 8)
        self._shed = min(self._shed, effort - EFFORTS[0]) if self.live else 0
        receiver.effort, attempts = effort - self._shed, receiver.attempts
        patient = more or self._more_comes(_REFILL_SECONDS if receiver.is_shared and not self.live else 0)
        records = receiver.push(samples, self.live and self._samples > behind, patient)
        waiting = self._samples
        # What a search left waiting is no sign that the lock is too slow.
        searched = receiver.attempts > attempts or not receiver.locked
        self._least = waiting if searched else min(self._least, waiting)
        self._in_time = 0 if waiting > behind / 2 else self._in_time + samples.size
        if waiting > self._least + behind:
            self._shed, self._least = self._shed + 1, waiting
        elif self._in_time > _RECOVERY_SECONDS * self.sample_rate:
            self._shed, self._in_time = max(self._shed - 1, 0), 0
        return records

    def _more_comes(self, seconds: float) -> bool:
        with self.changed:
            return self.changed.wait_for(lambda: self._samples > 0, seconds)

    def _worth(self, seconds: float) -> int:
        return min(round(seconds * self.sample_rate), _MOST_SAMPLES)

    def _drop_all(self) -> None:
        """All at once, so that what is kept is long enough to lock on and is fresh."""
        kept: deque[Samples | Mark | Overflow] = deque()
        for item in self._items:
            if isinstance(item, np.ndarray) and kept and isinstance(last := kept[-1], Overflow):
                kept[-1] = Overflow(last.samples + item.size)
            elif isinstance(item, np.ndarray):
                kept.append(Overflow(item.size))
                self.overflows += 1
            else:
                kept.append(item)
        self._items, self._samples = kept, 0
