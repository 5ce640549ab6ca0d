"""Finding a signal whose bits the user has."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import fft

from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import chance_level, refine_peak, squared, vertex
from sdis_gr.model.arrays import Points, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Track

LONGEST_DELAY = 0.41  # seconds by which the signal may be later or earlier than its bits
_LAGS_AT_ONCE = 1 << 18
_LONGEST_MATCH = 16384  # symbols
_TIMINGS = 4
_QUARTER_OFF = 0.89  # a raised-cosine pulse, a quarter of a symbol from its peak
_LEAST_MATCH = 6.0  # above the chance level


class KnownSymbols(Protocol):
    """What the search needs of the user's bits."""

    end: int  # the number of bits given so far

    def expected(self, position: float, period: float) -> float:
        """The symbol to expect at an input position, for symbols `period` samples long."""

    def points(self, modulation: Modulation, first: int, count: int) -> Points:
        """Symbols `first` on, with `UNKNOWN` for those that are not held."""


def find_known(
    baseband: Samples, rolloff: float, known: KnownSymbols, modulations: Iterable[Modulation], indices: range
) -> Track | None:
    """The known signal's track at the middle of the baseband, whose time 0 is one of the symbols `indices`."""
    skipped = max(0, baseband.size // SAMPLES_PER_SYMBOL - _LONGEST_MATCH) // 2
    timings = matched_filter(
        baseband[SAMPLES_PER_SYMBOL * skipped :][: SAMPLES_PER_SYMBOL * _LONGEST_MATCH], rolloff, _TIMINGS
    )
    size = timings.shape[1]
    lags = range(max(indices.start + skipped, -size), indices.stop + skipped)
    for modulation in modulations:
        index = _find_delay(timings[:: _TIMINGS // 2], known, modulation, lags)
        if index is not None:
            track = _measure(timings, known, modulation, index)
            if modulation.is_offset:  # it matches best midway between its halves
                phase = track.phase - np.pi / 2 * track.frequency
                track = replace(track, gain=track.gain / _QUARTER_OFF, time=track.time - 0.25, phase=phase)
            return replace(track, time=track.time + skipped)
    return None


def _symbols(known: KnownSymbols, modulation: Modulation, first: int, count: int) -> Samples:
    """Zero for those that are not held."""
    values = np.zeros(UNKNOWN + 1, np.complex64)
    values[: modulation.order] = modulation.constellation
    return values[known.points(modulation, first, count)]


def _find_delay(timings: Samples, known: KnownSymbols, modulation: Modulation, lags: range) -> int | None:
    """Correlate each symbol's turn from the one before, which an unknown carrier does not disturb."""
    turns = timings[:, 1:] * timings[:, :-1].conj()
    turns -= turns.mean(axis=1, keepdims=True)
    size = fft.next_fast_len(min(len(lags), _LAGS_AT_ONCE) + turns.shape[1] + 1)
    template = fft.fft(turns, size).conj() / np.float32(np.sqrt(squared(turns).sum(axis=1).mean()) + 1e-20)
    best, found = (chance_level(2 * len(lags)) + _LEAST_MATCH) * (2 if modulation is Modulation.BPSK else 1), None
    for first in range(lags.start, min(lags.stop, known.end // modulation.width), _LAGS_AT_ONCE):
        sent = _symbols(known, modulation, first, size + 1)
        match = squared(fft.ifft(template * fft.fft(sent[1:] * sent[:-1].conj()))).max(axis=0)
        match = match[: min(_LAGS_AT_ONCE, lags.stop - first)]
        if match.max() > best:
            best, found = match.max(), first + int(match.argmax())
    return found


def _measure(timings: Samples, known: KnownSymbols, modulation: Modulation, index: int) -> Track:
    size = timings.shape[1]
    sent = _symbols(known, modulation, index - 1, size + 2).conj()
    # With the data wiped off a bare carrier remains. The timings run from one symbol early to two late.
    wiped = np.concatenate([timings * sent[shift : shift + size] for shift in (2, 1, 0)])
    spectra = fft.fft(wiped, 4 * size)
    power = squared(spectra)
    timing, peak = np.unravel_index(power[1:-1].argmax(), power[1:-1].shape)
    timing += 1
    frequency = (refine_peak(power[timing], int(peak)) / (4 * size) + 0.5) % 1 - 0.5
    offset = vertex(*np.sqrt(power[timing - 1 : timing + 2, peak]))
    middle = size // 2
    turning = np.exp(2j * np.pi * frequency * (np.arange(size) - middle))
    carrier = np.sum(wiped[timing] / turning) / np.count_nonzero(sent)
    return Track(
        modulation,
        gain=float(abs(carrier)),
        time=middle + float(timing % _TIMINGS + offset) / _TIMINGS,
        phase=float(np.angle(carrier) + 2 * np.pi * frequency * offset / _TIMINGS),
        frequency=frequency,
        known_index=index + middle + 1 - int(timing) // _TIMINGS,
    )
