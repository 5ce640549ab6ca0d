"""Bursts that will not lock. Trying each of a hundred a second would take far more than real time.

So failures run up a debt that the input's time pays off. While it is high, more such bursts are passed over.
The work is counted, not timed, so that the output depends on the samples alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from sdis_gr.acquisition.survey import Emission
from sdis_gr.dsp.spectrum import Band

# Twice the CPU seconds that the decoys of benchmarks/lock_in.py took, so that searching takes half of real time.
_SECONDS_AN_EMISSION = 0.12
_SECONDS_A_TRIAL = 0.008
_MOST_DEBT = 6.0  # seconds: two of the hardest failures. A lock clears it
_ALIKE = 2.0  # in power, width and length, which a short burst shows only roughly
_MOST_BANDS = 12


@dataclass(frozen=True)
class RefusedBursts:
    bands: tuple[Band, ...] = ()  # the strongest of each, with its power in the input's units
    longest: int = 0  # samples
    paid_at: float = 0.0  # the second of input at which the debt will be

    def in_debt(self, second: float) -> bool:
        return self.paid_at > second + _MOST_DEBT

    def are_like(self, emission: Emission, power: float) -> bool:
        """`power` is the unit of the emission's."""
        band = _strongest(emission, power)
        return _length(emission) < _ALIKE * self.longest and any(_are_alike(band, each) for each in self.bands)

    def charged(self, trials: int, second: float) -> RefusedBursts:
        return replace(self, paid_at=max(self.paid_at, second) + _SECONDS_AN_EMISSION + trials * _SECONDS_A_TRIAL)

    def adding(self, emission: Emission, power: float) -> RefusedBursts:
        band = _strongest(emission, power)
        bands = (*(each for each in self.bands if not _are_alike(band, each)), band)[-_MOST_BANDS:]
        return replace(self, bands=bands, longest=max(self.longest, _length(emission)))


def _are_alike(first: Band, second: Band) -> bool:
    pairs = (first.width, second.width), (first.power, second.power)
    return first.distance(second.centre) < 1 and all(max(pair) <= _ALIKE * min(pair) for pair in pairs)


def _strongest(emission: Emission, power: float) -> Band:
    band = max(emission.bands, key=lambda each: each.power)
    return replace(band, power=band.power * power)


def _length(emission: Emission) -> int:
    return int(emission.span.stop - emission.span.start)
