"""What a signal's output shows that the receiver was not told: Manchester coding, a code, a link or a fault."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from sdis_gr.dsp.peaks import squared
from sdis_gr.dvbs2.headers import has_header
from sdis_gr.links.suggestion import fitting_link
from sdis_gr.links.table import DVB_S2
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.channel import Channel
from sdis_gr.model.code import CODED_MODULATIONS, Code
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.node_sync import recognise
from sdis_gr.model.records import Symbols

# Of an excerpt's 128 pairs, random data makes 0.5 +- 0.044 opposite.
_LIKE_DATA = (0.25, 0.75)
# Equal neighbours within pairs, for each one between pairs. Plain data gives 1, whatever idle symbols alternate beside
# it, and this by chance in under 1e-3 of excerpts. Manchester gives 4 times the error rate of its chips.
_MOST_BROKEN = 0.25

# Round Gaussian noise exceeds k times its median square with a probability of 2^-k. The heaviest Gaussian tail is
# that of noise along one axis, as phase jitter is: erfc(0.477 sqrt(k)), or 1.4e-4. Taking each median from only
# 256 symbols raises that to 2e-4, by simulation.
_FAR = 32
_GAUSSIAN_SHARE = 2e-4
_HARMFUL = 0.75  # of the way to a decision boundary; a clean signal's small flaws need not be Gaussian
_SURPRISE = math.log(1e6)
_BATCH = 32  # excerpts, which take NumPy little longer than one

_RUN = 64  # symbols
_OF_FEWER_POINTS = 0.6  # a mean of so many unit values, which random ones exceed once in a million runs

_SAME_CARRIER = 2e-4  # cycles a symbol: five times the error of a lock's first estimate
_DRIFT_IN_A_GAP = 0.01  # likewise; I and Q that are a sample out of step bias the estimate too

CODE_WINDOW = 8192  # bits, which show rate 1/2 at an error rate of 12%, and 7/8 at 2%
LINK_WINDOW = 1 << 17  # bits: four of the longest CCSDS frames at rate 1/2
_MOST_WINDOWS = 4  # that are looked at, each four times as far into the signal as the last


def is_mirror_image(before: Channel, after: Channel) -> bool:
    """Whether the same signals lie at the negatives of their frequencies, and clearly not where they were."""
    old, new = (sorted(channel.signals, key=lambda csi: csi.frequency) for channel in (before, after))
    if len(old) != len(new):
        return False
    moved = max(abs(was.frequency - now.frequency) / now.symbol_rate for was, now in zip(old, new, strict=True))
    return moved > _SAME_CARRIER and all(
        (was.modulation, True) == (now.modulation, was.has_rate_of(now))
        and abs(was.frequency + now.frequency) / now.symbol_rate < min(moved / 10, _DRIFT_IN_A_GAP)
        for was, now in zip(reversed(old), new, strict=True)
    )


class HiddenCode:
    """Whether the bits obey a code that was not named."""

    def __init__(self, modulation: Modulation) -> None:
        self._modulation = modulation
        self._left = _MOST_WINDOWS * (modulation in CODED_MODULATIONS)
        self._window: list[Reals] = []
        self._seen = self._next = 0  # bits so far, and the first that is still wanted
        self.code: Code | None = None

    def add(self, soft: Reals) -> None:
        first, self._seen = self._seen, self._seen + soft.size
        while self._left and self._next < self._seen:
            wanted = CODE_WINDOW - sum(map(len, self._window))
            self._window.append(soft[self._next - first :][:wanted])
            self._next += self._window[-1].size
            if self._window[-1].size == wanted:
                self.interrupt()

    def interrupt(self) -> None:
        if self._window:
            checks = recognise(np.concatenate(self._window), tuple(Code), self._modulation)
            self.code, self._left = (checks.code, 0) if checks else (None, self._left - 1)
            self._window, self._next = [], 4 * self._next


class HiddenLink:
    """Whether a link that was not named gives good frames, within the first bits of the signal."""

    def __init__(self) -> None:
        self.link: str | None = None
        self._left = LINK_WINDOW
        self._runs: list[Symbols] = []

    @property
    def is_looking(self) -> bool:
        return self._left > 0

    def add(self, run: Symbols, code: Code | None) -> None:
        if self._runs and (run.checks is None) != (self._runs[0].checks is None):
            self.interrupt(code)
        if self.is_looking:
            self._runs.append(run.part(0, min(len(run), math.ceil(self._left / run.modulation.width))))
            self._left -= self._runs[-1].bits.size
            if not self.is_looking:
                self.interrupt(code)

    def interrupt(self, code: Code | None) -> None:
        runs, self._runs = self._runs, []
        if runs:
            joined: dict[str, Any] = {
                name: np.concatenate([vars(run)[name] for run in runs]) for name in ("bits", "soft", "estimates")
            }
            self.link = DVB_S2 if has_header(joined["estimates"]) else fitting_link(replace(runs[0], **joined), code)
            self._left *= self.link is None


class Pairing:
    """Whether BPSK symbols come in opposite pairs, as Manchester coding sends them."""

    def __init__(self) -> None:
        self._lead = 0  # symbols in paired excerpts, less those in plain ones

    @property
    def is_manchester(self) -> bool:
        return self._lead > 0

    def add(self, excerpt: Samples, weight: int) -> None:
        changes = np.diff(excerpt.real > 0)
        between, within = sorted(np.count_nonzero(each) / each.size for each in (changes[::2], changes[1::2]))
        if _LIKE_DATA[0] < between < _LIKE_DATA[1]:  # an idle pattern says nothing either way
            self._lead += weight if 1 - within < _MOST_BROKEN * (1 - between) else -weight


class _Batched(ABC):
    """Examines excerpts many at a time."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Samples, int]] = []

    def add(self, excerpt: Samples, weight: int) -> None:
        self._waiting.append((excerpt, weight))
        if len(self._waiting) == _BATCH:
            self._examine_waiting()

    def _examine_waiting(self) -> None:
        if self._waiting:
            self._examine(*map(np.array, zip(*self._waiting, strict=True)))
            self._waiting.clear()

    @abstractmethod
    def _examine(self, excerpts: Samples, weights: Reals) -> None: ...


class FewerPoints(_Batched):
    """The share of a PSK signal that keeps to every other point, as a BPSK header does among QPSK."""

    def __init__(self, modulation: Modulation) -> None:
        super().__init__()
        self._half = modulation.order // 2 if modulation.is_psk else 1
        self._fewer = self._all = 0.0

    @property
    def share(self) -> float:
        self._examine_waiting()
        return self._fewer / max(self._all, 1)

    def _examine(self, excerpts: Samples, weights: Reals) -> None:
        if self._half > 1:
            runs = (excerpts / (np.abs(excerpts) + 1e-20)).reshape(len(excerpts), -1, _RUN)
            # An idle pattern keeps to fewer points too, but does not use those at random.
            idle = np.abs(np.mean(runs[..., 1:] * runs[..., :-1].conj(), axis=2)) > 0.5
            fewer = (np.abs(np.mean(runs**self._half, axis=2)) > _OF_FEWER_POINTS) & ~idle
            self._fewer += float(np.sum(weights * fewer.mean(axis=1)))
            self._all += float(weights.sum())


class Outliers(_Batched):
    """Estimates that lie further from every point than Gaussian noise would put them.

    Each excerpt is held to its own median, so that a fade is not mistaken for a heavy tail.
    """

    def __init__(self, modulation: Modulation) -> None:
        super().__init__()
        self._modulation = modulation
        self.points = points = modulation.constellation
        self._least_square = (_HARMFUL * np.sort(np.abs(points[:, None] - points))[:, 1].min() / 2) ** 2
        self._found = self._examined = 0
        self._implied = self._covered = 0.0  # the same, for all the symbols that the excerpts stand for

    @property
    def share(self) -> float:
        self._examine_waiting()
        return self._implied / self._covered if self._covered else 0.0

    @property
    def too_many(self) -> bool:
        """By Chernoff's bound on a Poisson count."""
        self._examine_waiting()
        found, allowed = self._found, _GAUSSIAN_SHARE * self._examined
        return found > allowed and found * math.log(found / allowed) - found + allowed > _SURPRISE

    @property
    def implied_ber(self) -> float:
        """Each is taken as a toss-up between two neighbouring points, which differ in one bit."""
        return self.share / (2 * self._modulation.width) if self.too_many else 0.0

    def _examine(self, excerpts: Samples, weights: Reals) -> None:
        squares = np.min([squared(excerpts - np.complex64(point)) for point in self.points], axis=0)
        length = squares.shape[1]
        medians = np.partition(squares, length // 2)[:, length // 2, None]
        found = np.count_nonzero(squares > np.maximum(_FAR * medians, self._least_square), axis=1)
        self._found += int(found.sum())
        self._examined += squares.size
        self._implied += float(np.sum(weights * found)) / length
        self._covered += float(weights.sum())
