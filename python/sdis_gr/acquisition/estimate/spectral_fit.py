"""Overlapping signals of known clocks: each one's power, centre, roll-off and timing, from second-order statistics.

The spectrum shows the sum of their shapes. The product of two frequencies one symbol rate apart, the spectral
correlation, shows one signal's edges alone. Both are fitted together. Units are those of `model.tracking`.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, optimize

from sdis_gr.acquisition.estimate.symbol_rate import ClockLine
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine_spectrum
from sdis_gr.model.settings import MIN_ROLLOFF
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

_BINS_A_RATE = 32  # of the slowest signal
_FEWEST_AVERAGED = 8
_USUAL_ROLLOFF = 0.35
_MODEL_ERROR = 0.02  # of a spectrum's level, which no real pulse and passband keep to
_PASSBAND = 0.88


@dataclass(frozen=True)
class SpectralFit:
    lock: Lock  # at the middle of the samples. Only whether a track is offset is known of its modulation
    misfit: float  # of the spectrum; 1 is chance


class Spectra:
    def __init__(self, baseband: Samples, widest: float) -> None:
        """The baseband holds the input's frequencies up to `widest`."""
        self._baseband = baseband
        self._size = fft.next_fast_len(baseband.size)
        self._frequency = fft.fftshift(fft.fftfreq(self._size, 1 / SAMPLES_PER_SYMBOL))
        self._power = squared(self._spectrum(0))
        self._widest = min(widest, _PASSBAND)

    def fit(self, clocks: Sequence[ClockLine], rolloff: float | None) -> SpectralFit:
        """The clocks' rates and centres are in cycles per unit of time."""
        slowest, fastest = min(clock.rate for clock in clocks), max(clocks, key=lambda clock: clock.rate)
        group = max(round(slowest * self._size / SAMPLES_PER_SYMBOL / _BINS_A_RATE), _FEWEST_AVERAGED)
        frequency, level = _grouped(self._frequency, group), _grouped(self._power, group)
        cushion = (
            1e-3
            * float(
                np.median(level[np.abs(frequency - fastest.centre) < max(fastest.rate / 2, 4 * group / self._size)])
            )
            + 1e-30
        )
        smooth = ndimage.uniform_filter1d(level, 3) + cushion
        edges = [self._edges(clock, group, frequency, smooth) for clock in clocks]
        near = (np.abs(frequency - fastest.centre) < fastest.rate) & (np.abs(frequency) < self._widest)
        frequency, seen = frequency[near], np.log(level[near] + cushion) + 0.5 / group
        deviation = math.hypot(group**-0.5, _MODEL_ERROR)

        def shapes(values: Reals) -> list[tuple[float, float, float]]:
            rows = np.clip(values[1:].reshape(-1, 3), [-30, -0.3, MIN_ROLLOFF], [30, 0.3, 1]).tolist()
            return [
                (math.exp(height), 0 if each.clock.is_offset else shift, rolloff or excess)
                for each, (height, shift, excess) in zip(edges, rows, strict=True)
            ]

        def misfit(values: Reals) -> Reals:
            model, errors = np.exp(np.clip(values[0], -30, 30)) + cushion, []
            for each, (height, shift, excess) in zip(edges, shapes(values), strict=True):
                model = model + height * raised_cosine_spectrum(
                    (frequency - each.centre) / each.clock.rate - shift, excess
                )
                errors.append(each.misfit(height, shift, excess))
            error = np.concatenate([(np.log(model) - seen) / deviation, *errors])
            # Large errors count for less, so that a tone does not bend the fit.
            priors = (values[1:].reshape(-1, 3)[:, 1:] - [0, _USUAL_ROLLOFF]) / [0.1, 0.3]
            return np.append(error / (1 + error**2 / 9) ** 0.25, priors)

        start = [np.percentile(seen, 5) if seen.size else 0.0]
        start += [value for each in edges for value in (math.log(each.height + cushion), 0.001, _USUAL_ROLLOFF)]
        best = optimize.leastsq(
            misfit, start, ftol=1e-3, epsfcn=1e-6, factor=0.3, diag=np.ones(len(start)), full_output=True
        )[0]
        middle = self._baseband.size // 2 / SAMPLES_PER_SYMBOL
        tracks = tuple(each.track(middle, *shape) for each, shape in zip(edges, shapes(best), strict=True))
        noise = max(math.exp(np.clip(best[0], -30, 30)), cushion)
        return SpectralFit(
            Lock(tracks, rolloff or _USUAL_ROLLOFF, noise),
            float(np.sum(misfit(best)[: seen.size] ** 2) / max(seen.size, 1)),
        )

    def _spectrum(self, shift: float) -> Samples:
        """Moved down by that frequency, without turning the middle sample. Its square is power per unit frequency."""
        size = self._baseband.size
        moved = self._baseband * phasors(-shift / SAMPLES_PER_SYMBOL, -(size // 2), size)
        return fft.fftshift(fft.fft(moved, self._size)) / np.float32(math.sqrt(SAMPLES_PER_SYMBOL * size))  # type: ignore[no-any-return]

    def _edges(self, clock: ClockLine, group: int, frequency: Reals, level: Reals) -> "_Edges":
        half = clock.rate / 2
        if clock.is_offset:
            spectra = (self._spectrum(clock.centre + side * half) for side in (1, -1))
            products = [_grouped(each * np.roll(each[::-1], 1 - each.size % 2), group) for each in spectra]
            centre, offsets = clock.centre, frequency / clock.rate
        else:
            products = [_grouped(self._spectrum(half) * self._spectrum(-half).conj(), group)]
            weighted = products[0] / np.sqrt(
                np.interp(frequency + half, frequency, level) * np.interp(frequency - half, frequency, level)
            )
            tried = clock.centre + clock.rate * np.linspace(-0.2, 0.2, 21)
            strengths = [
                abs(np.sum(weighted * _edge_shape((frequency - each) / clock.rate, _USUAL_ROLLOFF))) for each in tried
            ]
            centre = float(tried[np.argmax(strengths)])
            offsets = (frequency - centre) / clock.rate
        near = np.abs(offsets) < 0.55
        offsets = offsets[near]
        above, below = (np.interp(centre + clock.rate * offsets + side * half, frequency, level) for side in (1, -1))
        weights = _edge_shape(offsets, _USUAL_ROLLOFF) / (above * below)
        phases = [cmath.phase(np.sum(each[near] * weights)) for each in products]
        seen = np.mean(
            [(each[near] * cmath.exp(-1j * phase)).real for each, phase in zip(products, phases, strict=True)], axis=0
        )
        height = float(np.sum(seen * weights) / (np.sum(_edge_shape(offsets, _USUAL_ROLLOFF) * weights) + 1e-300))
        return _Edges(
            clock,
            centre,
            phases,
            offsets,
            seen,
            np.sqrt(above * below * (0.5 / group + _MODEL_ERROR**2)),
            max(height, 0),
        )


@dataclass(frozen=True)
class _Edges:
    """One signal's spectral correlation."""

    clock: ClockLine
    centre: float
    phases: list[float]  # of its line; of the upper and the lower edge's if it is offset
    offsets: Reals  # symbol rates from the centre
    seen: Reals
    deviation: Reals
    height: float  # of its spectrum, for the usual roll-off

    def misfit(self, height: float, shift: float, rolloff: float) -> Reals:
        return (height * _edge_shape(self.offsets - shift, rolloff) - self.seen) / self.deviation

    def track(self, time: float, height: float, shift: float, rolloff: float) -> Track:
        rate, kind = self.clock.rate, Modulation.OQPSK if self.clock.is_offset else Modulation.QPSK
        delay, phase = -self.phases[0] / (math.tau * rate), 0.0
        if self.clock.is_offset:
            upper, lower = self.phases
            delay = (lower - upper) / (2 * math.tau * rate)
            phase = (lower + upper) / 4 + math.tau * self.centre * delay
        return Track(
            kind, math.sqrt(height * rate), time + delay, phase, self.centre + shift * rate, 1 / rate, rolloff=rolloff
        )


def _edge_shape(offsets: Reals, rolloff: float) -> Reals:
    """The product of the pulse's spectrum half a symbol rate above and below."""
    return 0.5 * np.cos(np.pi * np.clip(offsets / rolloff, -0.5, 0.5))


def _grouped(values: NDArray[Any], group: int) -> NDArray[Any]:
    return values[: values.size // group * group].reshape(-1, group).mean(axis=1)  # type: ignore[no-any-return]
