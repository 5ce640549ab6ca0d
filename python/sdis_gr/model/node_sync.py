"""Node synchronisation: which of the encoder's outputs each of a signal's bits is, and whether it is inverted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sdis_gr.model.arrays import Bits, Reals
from sdis_gr.model.code import CODED_MODULATIONS, Code, inverse, parity_check
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.parity_checks import ParityChecks, cycle_of

CODE_DEVIATIONS = 6.0  # deviations, which chance reaches with one of a thousand hypotheses once in a million tries
_PERIODS_OF_CONTEXT = 8  # more than an inverse reaches


@dataclass(frozen=True)
class NodeSync:
    """For one cycle of bits."""

    code: Code
    places: tuple[int, ...]
    inverted: tuple[int, ...]

    @property
    def context(self) -> int:
        """Bits that `decode` needs before those of interest."""
        return _PERIODS_OF_CONTEXT * len(self.places)

    @property
    def checks(self) -> ParityChecks:
        period, stride = 2 * self.code.inputs, self._stride
        first = {place % stride: bit - len(self.places) * (place // stride) for bit, place in enumerate(self.places)}
        shifted = ([place + shift for place in parity_check(self.code)] for shift in range(0, stride, period))
        sums = ([first[place % stride] + len(self.places) * (place // stride) for place in each] for each in shifted)
        return ParityChecks.of(self.code, ((bits, sum(self._inverts(bit) for bit in bits)) for bits in sums))

    def advanced(self, count: int) -> NodeSync:
        """By less than a cycle."""
        places = (*self.places[count:], *(place + self._stride for place in self.places[:count]))
        return NodeSync(self.code, places, (*self.inverted[count:], *self.inverted[:count]))

    def decode(self, bits: Bits) -> tuple[int, Bits]:
        """The time of the first data bit whose outputs are all among `bits`, and the data from there on."""
        beyond = np.arange(len(self.places))
        first = int(self._places_of(-1 - beyond).max()) // 2 + 1
        count = max(int(self._places_of(bits.size + beyond).min()) // 2 - first, 0)
        margin = _PERIODS_OF_CONTEXT * self._stride
        outputs = np.zeros(2 * (count + 2 * margin), np.uint8)
        for bit, (place, inverted) in enumerate(zip(self.places, self.inverted, strict=True)):
            sent = bits[bit :: len(self.places)]
            outputs[place + 2 * (margin - first) :: self._stride][: sent.size] = sent ^ inverted
        data, step = np.zeros(count, np.uint8), self.code.inputs
        head = min((_PERIODS_OF_CONTEXT - 1) * step, count)  # whose earlier outputs are not all there
        for (start, stop, ahead), offset in product(((0, head, True), (head, count, False)), range(step)):
            some, time = data[start + offset : stop : step], (first + start + offset) % step
            for place in inverse(self.code, time, ahead):
                some ^= outputs[2 * (margin + start + offset - time) + place :: 2 * step][: some.size]
        return first, data

    def depuncture(self, llrs: Reals) -> Reals:
        """A row for each data bit, with the LLRs of the encoder's two outputs: zero for one that is not sent."""
        places = self._places_of(np.arange(llrs.size))
        places -= places.min() // 2 * 2
        outputs = np.zeros(places.max() // 2 * 2 + 2, np.float32)
        outputs[places] = np.where(self._inversions(llrs.size), -llrs, llrs)
        return outputs.reshape(-1, 2)

    @property
    def _stride(self) -> int:
        """Places in a cycle."""
        return 2 * len(self.places) * self.code.inputs // len(self.code.kept)

    def _places_of(self, bits: NDArray[np.intp]) -> NDArray[np.intp]:
        cycles, within = np.divmod(bits, len(self.places))
        return np.take(self.places, within) + self._stride * cycles  # type: ignore[no-any-return]

    def _inversions(self, count: int) -> Bits:
        return np.tile(np.array(self.inverted, np.uint8), count // len(self.inverted) + 1)[:count]

    def _inverts(self, bit: int) -> int:
        return self.inverted[bit % len(self.inverted)]


@cache
def node_syncs(checks: ParityChecks, modulation: Modulation) -> list[NodeSync]:
    """Those that have these checks and give different data, but for its complement. No receiver can tell them apart.

    Those of the standard's encoder and constellation, in a spectrum that is not mirrored, come first.
    """
    distinct: list[NodeSync] = []
    for sync in _by_checks(checks.code, modulation)[checks]:
        distinct += [sync] * all(_differ(sync, other) for other in distinct)
    return distinct


@cache
def _by_checks(code: Code, modulation: Modulation) -> dict[ParityChecks, list[NodeSync]]:
    """Every way that the code can lie in such a signal's bits."""
    found: dict[ParityChecks, list[NodeSync]] = {}
    cycle, period = cycle_of(code), 2 * code.inputs
    # Whether the two axes are exchanged, and whether one is inverted. Either alone is the standard's QPSK, which is the
    # mirror image of GNU Radio's.
    axes = [(1, 0), (0, 1), (0, 0), (1, 1)] if modulation.width == 2 else [(0, 0)]
    if modulation.is_offset:
        axes = [(0, 0), (0, 1), (1, 0), (1, 1)]  # a quarter turn only delays it
    usual = (code.inverts_second, not code.inverts_second)
    for reordered, second, (exchanged, negated), phase in product((0, 1), usual, axes, range(cycle)):
        kept = [place ^ reordered if code.sends(place ^ 1) else place for place in code.kept]
        sent = [kept[bit % len(kept)] + period * (bit // len(kept)) for bit in range(phase, phase + cycle)]
        places = tuple(sent[bit ^ exchanged] for bit in range(cycle))
        inverted = tuple((second & place ^ negated & bit) & 1 for bit, place in enumerate(places))
        for delay in range(1 + modulation.is_offset):
            sync = NodeSync(code, places, inverted).advanced(delay)
            found.setdefault(sync.checks, []).append(sync)
    return found


def _differ(first: NodeSync, second: NodeSync) -> bool:
    """Whether they give other data, and not only its complement. Having the same checks, they differ by a codeword."""
    zeros = np.zeros(2 * first.context, np.uint8)
    difference = first.decode(zeros)[1][: first.context // 2] ^ second.decode(zeros)[1][: first.context // 2]
    return bool(difference.min() != difference.max())


def agreement(checks: ParityChecks, llrs: Reals) -> float:
    """How well bits obey the checks, in standard deviations of chance."""
    return _Syndromes(llrs).agreement(checks)


def rank(llrs: Reals, codes: tuple[Code, ...], modulation: Modulation) -> list[tuple[float, ParityChecks]]:
    """Every set of checks that such a signal may obey, with its `agreement`, the best first."""
    syndromes = _Syndromes(llrs)
    possible = (checks for code in codes if modulation in CODED_MODULATIONS for checks in _by_checks(code, modulation))
    return sorted(((syndromes.agreement(checks), checks) for checks in possible), key=lambda pair: -pair[0])


def recognise(llrs: Reals, codes: tuple[Code, ...], modulation: Modulation) -> ParityChecks | None:
    """The checks that the bits surely obey. An idle pattern obeys many, and so shows none."""
    ranked = rank(llrs, codes, modulation)
    if not ranked or ranked[0][0] < CODE_DEVIATIONS:
        return None
    (best, checks), *others = ranked
    # Where a cycle has two checks, a wrong estimate may share one.
    rivals = (level for level, other in others if not set(other.checks) & set(checks.checks))
    return checks if best > 2 * max(rivals, default=0) else None


class _Syndromes:
    """The expected sign of a sum of bits is the product of theirs."""

    def __init__(self, llrs: Reals) -> None:
        self._signs = np.tanh(llrs / -2)
        self._dealt: dict[int, Reals] = {}  # by cycle: from each bit on, those that lie whole cycles later
        self._sums: dict[tuple[tuple[int, ...], int], tuple[float, float]] = {}

    def agreement(self, checks: ParityChecks) -> float:
        total = variance = 0.0
        for bits, parity in checks.checks:
            mean, square = self._sum(bits, cycle_of(checks.code))
            total, variance = total + (-mean if parity else mean), variance + square
        return total / (variance + 1e-30) ** 0.5

    def _sum(self, bits: tuple[int, ...], cycle: int) -> tuple[float, float]:
        if (bits, cycle) not in self._sums:
            shift = -(bits[0] // cycle) * cycle
            count = max((self._signs.size - bits[-1] - shift - 1) // cycle + 1, 0)
            if cycle not in self._dealt:
                length = -(-self._signs.size // cycle)
                dealt = np.zeros((cycle + 1, length), self._signs.dtype)
                for bit, row in enumerate(dealt[:cycle]):
                    row[: self._signs[bit::cycle].size] = self._signs[bit::cycle]
                self._dealt[cycle] = sliding_window_view(dealt.ravel(), length)
            rows = self._dealt[cycle]
            starts = [(bit + shift) % cycle * rows.shape[1] + (bit + shift) // cycle for bit in bits]
            signs = rows[starts, :count].prod(axis=0) if count else np.zeros(0)
            self._sums[bits, cycle] = float(signs.sum()), float(np.square(signs).sum())
        return self._sums[bits, cycle]
