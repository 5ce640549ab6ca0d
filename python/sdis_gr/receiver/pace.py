"""Whether a stream is live: a radio's samples come at the sample rate, and a file's as fast as they are taken."""

from collections import deque

_WINDOW = 0.25  # seconds; several of an RTL-SDR's transfers
_TOLERANCE = 0.15  # for a rate that the radio rounded, and for 20 ms of jitter at either end
_FAR_AHEAD = 2.0  # times the sample rate, which no radio keeps up


class Liveness:
    def __init__(self) -> None:
        self.live = False
        self._opened: float | None = None  # when the present window did
        self._seconds = 0.0  # of samples that have come in it
        self._speeds: deque[float] = deque(maxlen=2)  # of the last windows, over real time

    def note_arrival(self, seconds: float, now: float) -> None:
        """So many seconds' worth of samples have come."""
        if self._opened is not None and now - self._opened >= _WINDOW:
            self._speeds.append(self._seconds / (now - self._opened))
            self._opened = None
            if len(self._speeds) == self._speeds.maxlen:
                on_time = all(abs(speed - 1) < _TOLERANCE for speed in self._speeds)
                self.live = on_time or (self.live and min(self._speeds) < _FAR_AHEAD)
        if self._opened is None:
            self._opened, self._seconds = now, 0.0
        self._seconds += seconds

    def note_held_up(self) -> None:
        """The source has had to wait, so its pace is ours and says nothing."""
        self._opened = None
        self._speeds.clear()
