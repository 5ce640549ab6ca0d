"""Decided bits against the truth, allowing for what no blind receiver can know: order, delay and rotation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import correlate

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Points, Samples
from sdis_gr.model.modulation import Modulation

GUARD = 16  # symbols left out at each end of a signal, where the pulses are cut short
_BLOCK = 256  # symbols that are aligned together
_MATCH = 0.45  # correlation over a block that chance does not reach: seven standard deviations
_REACH = 16384  # the largest jump of the delay that is followed, in symbols
_EXCERPT = 1 << 19  # symbols correlated at once in the first search, and the largest delay that it finds
_MOST_EXCERPTS = 8


@dataclass(frozen=True)
class Truth:
    """What one transmitter sent."""

    modulation: Modulation
    bits: Bits  # of every symbol period of the recording, on the air or not
    sent: range  # the symbols that were on the air; only these are scored
    data: Bits | None = None  # of a coded signal, over the same time

    @property
    def decoded(self) -> "Truth":
        """Its data, as if BPSK had sent it: to `score` against `.data` files."""
        if self.data is None:
            raise InputError("that signal has no code, and so no data")
        per_symbol = self.data.size * self.modulation.width / max(self.bits.size, 1)
        sent = range(math.ceil(self.sent.start * per_symbol), int(self.sent.stop * per_symbol))
        return Truth(Modulation.BPSK, self.data, sent)


@dataclass(frozen=True)
class Score:
    """How well one true signal came out. Whatever the stream does not cover counts as decided zeros."""

    stream: int | None  # which of the decided streams holds it; None if none does
    delay: int  # at first, true symbol k is decided symbol k + delay; offset QPSK counts half symbols
    rotation: int  # ... turned anticlockwise by so many of the rotations that leave the constellation as it is
    bits: int
    errors: int
    breaks: int  # changes of the delay or the rotation; errors are counted against the new one
    lost: int  # symbols in blocks that match nothing, as while a receiver searches
    lost_errors: int  # the part of `errors` that lies in those blocks
    locked_bits: int  # the part of `bits` that lies outside them

    @property
    def ber(self) -> float:
        """The error rate over everything sent."""
        return self.errors / self.bits if self.bits else 0.5

    @property
    def locked_ber(self) -> float:
        """The error rate outside the lost blocks."""
        return (self.errors - self.lost_errors) / self.locked_bits if self.locked_bits else 0.5


class _Alignment(NamedTuple):
    delay: int
    rotation: int


def score(decided: Sequence[Bits], truths: Sequence[Truth]) -> list[Score]:
    """One score for each truth. `decided` holds streams in the form of `.bits` files, in any order."""
    comparisons = [[_Comparison(truth, bits) for bits in decided] for truth in truths]
    likeness = np.array([[each.likeness for each in row] for row in comparisons]).reshape(len(truths), len(decided))
    streams = dict(zip(*linear_sum_assignment(likeness, maximize=True), strict=True))
    return [
        comparisons[signal][streams[signal]].score(int(streams[signal]))
        if signal in streams
        else _Comparison(truth, np.zeros(0, np.uint8)).score(None)
        for signal, truth in enumerate(truths)
    ]


def bit_errors(modulation: Modulation, decided: Points, true: Points) -> Points:
    """The number of wrong bits in each symbol."""
    ones = np.array([value.bit_count() for value in range(modulation.order)], np.uint8)
    return ones[modulation.labels[decided] ^ modulation.labels[true]]


class _Comparison:
    """One truth beside one stream."""

    def __init__(self, truth: Truth, bits: Bits) -> None:
        self._parts = 2 if truth.modulation.is_offset else 1
        if truth.modulation.is_offset:
            sent = range(2 * truth.sent.start, 2 * truth.sent.stop)
            truth, bits = Truth(Modulation.BPSK, _as_bpsk(truth.bits), sent), _as_bpsk(bits)
        self._modulation = modulation = truth.modulation
        self._turned_back = [modulation.turned(-rotation) for rotation in range(modulation.symmetry)]
        self._constellation = modulation.constellation.astype(np.complex64)
        self._scored = range(truth.sent.start + GUARD * self._parts, truth.sent.stop - GUARD * self._parts)
        self._true = modulation.to_points(truth.bits)
        self._decided = modulation.to_points(bits[: len(bits) - len(bits) % modulation.width])
        self._blank = modulation.to_points(np.zeros(modulation.width, np.uint8))[0]
        self.likeness, self._usual_delay = self._correlate_steps()

    def score(self, stream: int | None) -> Score:
        count = max(len(self._scored) // _BLOCK, 1)
        edges = np.linspace(self._scored.start, max(self._scored.stop, self._scored.start), count + 1).astype(int)
        blocks = [range(low, high) for low, high in zip(edges, edges[1:], strict=False) if high > low]
        alignments = self._follow(blocks)
        first = current = next((each for each in alignments if each), _Alignment(0, 0))
        errors = breaks = lost = lost_errors = 0
        for block, alignment in zip(blocks, alignments, strict=True):
            breaks += alignment not in (None, current)
            current = alignment or current
            wrong = self._errors(block, current)
            errors += wrong
            if alignment is None:
                lost += len(block)
                lost_errors += wrong
        bits, lost_bits = len(self._scored) * self._modulation.width, lost * self._modulation.width
        found = stream if any(alignments) else None
        return Score(
            found, first.delay, first.rotation, bits, errors, breaks, lost // self._parts, lost_errors, bits - lost_bits
        )

    def _correlate_steps(self) -> tuple[float, int]:
        """The strength and delay of the best match of the steps between symbols, which no rotation changes."""
        matches = [(0.0, 0)]
        for start in self._scored[:: max(_EXCERPT, len(self._scored) // _MOST_EXCERPTS)]:
            low = max(start - _EXCERPT, 0)
            excerpts = (self._decided[low : start + 2 * _EXCERPT], self._true[start : self._scored.stop][:_EXCERPT])
            if min(map(len, excerpts)) > 1:
                steps = [
                    self._constellation[points[1:]] * self._constellation[points[:-1]].conj() for points in excerpts
                ]
                strength, place = _best_match(*steps)
                matches.append((strength, low + place - start))
        return max(matches)

    def _follow(self, blocks: list[range]) -> list[_Alignment | None]:
        alignments, delay = [], self._usual_delay
        for block in blocks:
            alignment = self._align(block, delay) or self._align(block, self._search(block, delay))
            delay = alignment.delay if alignment else delay
            alignments.append(alignment)
        return alignments

    def _align(self, block: range, delay: int) -> _Alignment | None:
        decided, true = self._window(block, delay), self._true[block.start : block.stop]
        match = np.sum(self._constellation[decided] * self._constellation[true].conj())
        rotation = round(np.angle(match) / (2 * np.pi) * self._modulation.symmetry) % self._modulation.symmetry
        needed = _MATCH * np.sqrt(_BLOCK * len(block)) if len(block) < _BLOCK else _MATCH * len(block)
        return _Alignment(delay, rotation) if abs(match) > needed else None

    def _search(self, block: range, delay: int) -> int:
        low = max(block.start + delay - _REACH, 0)
        nearby = self._decided[low : max(block.stop + delay + _REACH, 0)]
        if (nearby == self._blank).all():
            return delay
        true = self._true[block.start : block.stop]
        return low + _best_match(self._constellation[nearby], self._constellation[true])[1] - block.start

    def _window(self, block: range, delay: int) -> Points:
        places = np.arange(block.start, block.stop) + delay
        covered = (places >= 0) & (places < len(self._decided))
        window = np.full(len(block), self._blank)
        window[covered] = self._decided[places[covered]]
        return window

    def _errors(self, block: range, alignment: _Alignment) -> int:
        turned_back = self._turned_back[alignment.rotation][self._window(block, alignment.delay)]
        return int(bit_errors(self._modulation, turned_back, self._true[block.start : block.stop]).sum())


def _as_bpsk(bits: Bits) -> Bits:
    """Offset QPSK is BPSK at twice the rate that turns a quarter at each step. Its ambiguities are then BPSK's."""
    return bits ^ np.resize(np.array([0, 0, 1, 1], np.uint8), bits.size)


def _best_match(within: Samples, pattern: Samples) -> tuple[float, int]:
    """How well the pattern fits at its best place, and where it then starts."""
    fits = np.abs(correlate(within, pattern, method="fft"))
    return float(fits.max()), int(fits.argmax()) - (len(pattern) - 1)
