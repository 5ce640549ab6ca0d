"""Finds headers by coherent correlation. Their 90 symbols gain 19.5 dB, so each stands out under another signal.

A header's score is minus the logarithm of the chance that anything else correlates so well, at one try.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft

from sdis_gr.dsp.peaks import refine_peak, squared, vertex
from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.baseband import Baseband, Pulses, mixed
from sdis_gr.dvbs2.physical_layer import HEADERS, S2X_HEADERS, SLOT, Header
from sdis_gr.model.arrays import Reals, Samples

_ALL = HEADERS + S2X_HEADERS
_TIMINGS = 4  # a symbol, when a header is read
_SEARCH_TIMINGS = 2  # which cost 0.3 dB on average
_FREQUENCY_STEP = 1 / (2 * SLOT)  # cycles a symbol. Half a turn over the header costs 0.3 dB on average
_LEAST_CANDIDATE = 0.15  # of the energy: a score of 14.5
_CLEAR = 0.3  # of the energy: a score of 32, which chance reaches once in 10^11 symbols
_MOST_CANDIDATES = 48
_FFT_SIZE = 1024
OTHER_HEADER = math.log(len(_ALL))  # what a score must pay for the choice of its header


@dataclass(frozen=True)
class Reading:
    header: Header
    pulses: Pulses  # from the header's first symbol on
    mirrored: bool
    snr: float  # of one symbol
    noise: float  # which is all else

    @property
    def score(self) -> float:
        return (SLOT - 1) * math.log1p(self.snr)

    @property
    def timing_weight(self) -> float:
        """One over the variance of its start, by Cramér and Rao. The pulses' own overlap sets a limit."""
        return 7 * SLOT * min(self.snr, 10) / self.pulses.period**2

    @property
    def frequency_weight(self) -> float:
        """Likewise."""
        return (math.tau * self.pulses.period) ** 2 * SLOT**3 / 6 * min(self.snr, 100)


def read_header(baseband: Baseband, due: Pulses, reach: float, mirrored: bool, last: Header | None = None) -> Reading:
    """The likeliest one within `reach` symbols of where it is due. That is the `last` again unless another is clear."""
    steps = math.ceil(reach * _TIMINGS)
    early = replace(due, start=due.time(-steps / _TIMINGS))
    matched = baseband.matched(early, SLOT + math.ceil(2 * steps / _TIMINGS), _TIMINGS)
    windows = matched[np.arange(2 * steps + 1)[:, None] + _TIMINGS * np.arange(SLOT)]
    windows = windows.conj() if mirrored else windows
    powers = squared(windows @ _references().T)
    scores = -(SLOT - 1) * np.log(np.maximum(1 - powers.max(axis=0) / (SLOT * _energies(windows[0])[0]), 1e-6))
    if last:
        scores[_ALL.index(last)] += OTHER_HEADER
    best = int(scores.argmax())
    step = int(powers[:, best].argmax())
    offset = vertex(*np.sqrt(powers[step - 1 : step + 2, best])) if 0 < step < 2 * steps else 0
    turn, snr, noise = _fit_tone(windows[step] * _references()[best])
    frequency = due.frequency + (-turn if mirrored else turn) / due.period
    return Reading(
        _ALL[best],
        replace(due, start=early.time((step + offset) / _TIMINGS), frequency=frequency),
        mirrored,
        snr,
        noise,
    )


def candidates(baseband: Baseband, rough: Pulses, frequency_reach: float, s2x: bool) -> Iterator[Reading]:
    """What correlates best, of about that period and frequency, in falling order. Most may be chance."""
    count = int((baseband.end - baseband.start) / rough.period)
    if count < SLOT:
        return
    rough, steps = replace(rough, start=baseband.start), round(frequency_reach / _FREQUENCY_STEP)
    found: list[tuple[float, float, float]] = []
    for timing, symbols in enumerate(baseband.matched(rough, count, _SEARCH_TIMINGS).reshape(count, -1).T.copy()):
        energies = SLOT * _energies(symbols)
        least = _LEAST_CANDIDATE * energies
        for frequency in (_FREQUENCY_STEP * np.arange(-steps, steps + 1)).tolist():
            powers = header_powers(symbols, frequency, s2x)
            places = np.flatnonzero(powers > least)
            shares = powers[places] / energies[places]
            best = shares.argsort()[-_MOST_CANDIDATES:]
            found += [(shares[i], places[i] + timing / _SEARCH_TIMINGS, frequency) for i in best]
    tried: list[float] = []
    for _, symbol, frequency in sorted(found, reverse=True):
        if len(tried) < _MOST_CANDIDATES and all(abs(symbol - other) > 1 for other in tried):
            tried.append(symbol)
            due = replace(rough, start=rough.time(symbol), frequency=rough.frequency + frequency / rough.period)
            yield max((read_header(baseband, due, 0.5, mirror) for mirror in (False, True)), key=lambda one: one.snr)


def has_header(symbols: Samples) -> bool:
    """Among symbols whose carrier has been taken out."""
    if symbols.size < SLOT:
        return False
    # Symbols that turn by quarters, as a header's do, correlate twice as well by chance.
    likeness = abs(np.sum(symbols[::2] ** 2) - np.sum(symbols[1::2] ** 2)) / (squared(symbols).sum() + 1e-30)
    return bool(np.any(header_powers(symbols, 0, False) > _CLEAR * (1 + likeness) * SLOT * _energies(symbols)))


def header_powers(symbols: Samples, frequency: float, s2x: bool) -> Reals:
    """From each symbol on: the highest squared correlation with a header of that standard, mirrored or not."""
    return _kernel.header_powers(mixed(symbols, -frequency - 0.25), _signs(s2x), s2x)


def _energies(symbols: Samples) -> Reals:
    """Of each header's length. Silence is given a little, so that rounding errors do not correlate."""
    sums = np.append(0, np.cumsum(squared(symbols), dtype=float))
    return np.asarray(sums[SLOT:] - sums[:-SLOT] + 1e-9 * sums[-1] + 1e-30, np.float32)


def _fit_tone(demodulated: Samples) -> tuple[float, float, float]:
    """Its frequency within a step of the search, its ratio to the noise, and the noise."""
    near = _FFT_SIZE // (2 * SLOT)
    power = squared(fft.fft(demodulated, _FFT_SIZE))
    turn = refine_peak(power, int(power.take(np.arange(-near, near + 1)).argmax()) - near) / _FFT_SIZE
    level = demodulated * np.exp(-1j * math.tau * turn * np.arange(SLOT))
    level *= np.exp(-1j * np.angle(level.sum()))
    # MSK and pi/2-BPSK have all their power in line with a header, and so correlate twice as well by chance.
    noise = level.real.var() + max(level.real.var(), level.imag.var())
    return turn, float(level.real.mean() ** 2 / (noise + 1e-30)), float(level.var())


@cache
def _references() -> Samples:
    return np.array([header.symbols for header in _ALL]).conj()


@cache
def _signs(s2x: bool) -> list[float]:
    level = (S2X_HEADERS if s2x else HEADERS)[0].symbols * np.exp(-0.5j * np.pi * (np.arange(SLOT) + 0.5))
    return list(np.rint(level.real + level.imag))
