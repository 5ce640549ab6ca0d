"""Carrier lines: a shortlist of the signals in a mixture, with frequency, timing and phase.

Raising the phase of an M-PSK signal to the M-th power wipes out its data and leaves a line at M times its
frequency, strongest when sampled at its own timing. In a mixture, how much a sample says about that line depends
on its amplitude, and even the sign does. So each sample is weighted by the line's expected value given the
amplitude, for a bank of hypotheses about the rest of the mixture.
"""

import cmath
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft, special

from sdis_gr.dsp.matched_filter import matched_filter
from sdis_gr.dsp.peaks import against_floor, chance_level, refine_peak, squared, vertex
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Track

PHASES = 8  # timings tried in one symbol period
CLEAR = 3.0  # a line with more excess than this is hardly chance
_LEVELS = 96  # amplitudes, from 0 to _TOP times the rms
_TOP = 2.4
_SHARES = (0.95, 0.85, 0.72, 0.6, 0.52, 0.45, 0.36, 0.25)  # the signal's part of the power
_NOISES_ALONE = (0.015, 0.04, 0.1)  # over the power of a multi-amplitude signal
_BLURS = (0.03, 0.1, 0.25, 0.5, 1.0)  # the part of the rest that is not of constant amplitude
_COMPONENTS = {2: 2, 4: 5, 8: 9}  # of the bank, by the line's power; 8PSK's weights swing the fastest
_SURPLUS = 1.3
_PLAIN_SIGN = 8  # strengths from which the unweighted line settles the sign, and all else
_PLAIN_TIMING = 30
_SHORTLIST = 400
_LINES_EACH = 4
_FURTHEST = 0.16  # cycles a symbol from the band's centre


@dataclass(frozen=True)
class Line:
    track: Track  # at the middle of the samples, with a rough gain
    excess: float  # the line's power over the noise's, less what chance would reach


class Oversampled:
    """The matched filter's output at `PHASES` timings, by timing and symbol."""

    def __init__(self, baseband: Samples, rolloff: float) -> None:
        self.symbols = baseband.size // SAMPLES_PER_SYMBOL
        values = matched_filter(baseband, rolloff, PHASES)
        amplitude = np.abs(values) + np.float32(1e-20)
        self.rms = rms = float(np.sqrt(np.mean(amplitude**2))) + 1e-20
        self._levels = np.minimum(amplitude * np.float32(_LEVELS / (_TOP * rms)), _LEVELS - 1).astype(np.intp)
        self._unit = values / amplitude
        self._amplitude = amplitude / np.float32(rms)
        self.values = values
        self._plain: dict[Modulation, Samples] = {}
        self.level_shares = np.bincount(self._levels.ravel(), minlength=_LEVELS) / amplitude.size

    def bank(self, modulation: Modulation) -> tuple[Reals, Reals]:
        """Each hypothesis as a combination of a few uncorrelated weightings of unit power, and those weightings."""
        root = np.sqrt(self.level_shares + 1e-9)
        expected, shares = (
            _expected_alone(modulation) if modulation.is_multi_amplitude else _expected_lines(modulation.line_power)
        )
        # Amplitudes that a hypothesis all but rules out say nothing for it.
        hypotheses = expected * np.minimum(1, 3 * shares / root**2) * root
        components = _principal_directions(
            hypotheses, 2 if modulation.is_multi_amplitude else _COMPONENTS[modulation.line_power]
        )
        return np.einsum("ga,ka->gk", hypotheses, components), components / root

    def plain_powers(self, modulation: Modulation) -> Samples:
        """The M-th power of the output over its rms."""
        if modulation not in self._plain:
            self._plain[modulation] = _raised(self._unit * self._amplitude, modulation)
        return self._plain[modulation]

    def weighted_powers(self, modulation: Modulation, weightings: Reals) -> Iterable[Samples]:
        """exp(j M phase), under each of a bank's weightings."""
        power = _raised(self._unit, modulation)
        for weights in weightings:
            yield power * weights.astype(np.float32).take(self._levels)


def _principal_directions(rows: Reals, count: int) -> Reals:
    """By power iteration. LAPACK and the matrix product start threads, which at this size only spin."""
    left = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    directions = []
    for _ in range(count):
        direction = left[np.argmax(np.einsum("ga,ga->g", left, left))]
        for _ in range(3):
            direction = np.einsum("g,ga->a", np.einsum("ga,a->g", left, direction), left)
            direction /= np.sqrt(np.sum(direction**2)) + 1e-300
        left = left - np.einsum("ga,a->g", left, direction)[:, None] * direction
        directions.append(direction)
    return np.array(directions)


def _raised(values: Samples, modulation: Modulation) -> Samples:
    """By squaring, which is far faster than NumPy's power."""
    power = values
    for bit in f"{modulation.line_power:b}"[1:]:
        power = power * power * values if bit == "1" else power * power
    return power


def find_lines(baseband: Samples, rolloff: float, modulations: Collection[Modulation], start: float = 0) -> list[Line]:
    """The clearest first; but 16 points make one only where they are nearly alone, and those come last.

    The baseband begins at time `start`.
    """
    filtered = Oversampled(baseband, rolloff)
    # Points that turn with each symbol make the line of plain ones, on another carrier.
    plain = dict.fromkeys(Modulation.of_order(kind.order) for kind in modulations if kind.is_psk)
    lines = [line for kind in plain for line in _lines_of(filtered, kind, start)]
    if Modulation.OQPSK in modulations:
        of_oqpsk = _offset_lines(filtered, rolloff, start)
        # At the timing of one axis, it passes for BPSK.
        lines = of_oqpsk + [
            line for line in lines if not any(_is_axis_of(each, line, filtered.symbols) for each in of_oqpsk)
        ]
    lines = [line for line in lines if not any(_is_harmonic(line, other, filtered.symbols) for other in lines)]
    # Signals of a low order also make lines at the higher ones, alone and with each other.
    lines.sort(key=lambda line: -line.excess / (line.track.modulation.line_power if line.excess > CLEAR else 16))
    return lines + [
        line for kind in modulations if kind.is_multi_amplitude for line in _lines_of(filtered, kind, start)[:1]
    ]


def shortlist(lines: list[Line], least_excess: float) -> list[Track]:
    tracks = [line.track for line in lines if line.excess > least_excess]
    return tracks[:3] + [track for track in tracks[3:] if track.modulation.is_multi_amplitude]


def same_line(first: Track, second: Track, time: float) -> bool:
    """Whether their carrier lines cannot be told apart in so long."""
    apart = math.remainder(first.modulation.line_power * (first.frequency - second.frequency), 1 / first.period)
    return first.modulation is second.modulation and abs(apart) < 1 / time


def _is_axis_of(of_oqpsk: Line, line: Line, symbols: int) -> bool:
    near = abs(line.track.frequency - of_oqpsk.track.frequency) * symbols < 1
    return near and line.track.modulation is Modulation.BPSK and of_oqpsk.excess > CLEAR


def _is_harmonic(line: Line, lower: Line, symbols: int) -> bool:
    line_power = line.track.modulation.line_power
    apart = math.remainder(line_power * (line.track.frequency - lower.track.frequency), 1)
    timing = math.remainder(line.track.time - lower.track.time, 1)
    if lower.track.modulation.is_offset:
        timing = math.remainder(timing, 0.25)
    simpler = lower.track.modulation.line_power < line_power and lower.excess > max(CLEAR, line.excess / 2)
    return simpler and abs(apart) * symbols < 3 and abs(timing) < 0.15


def _lines_of(filtered: Oversampled, modulation: Modulation, start: float) -> list[Line]:
    symbols, line_power = filtered.symbols, modulation.line_power
    bins = fft.next_fast_len(2 * symbols)
    mixes, weightings = filtered.bank(modulation)
    spectra = np.stack([fft.fft(series, bins) for series in filtered.weighted_powers(modulation, weightings)])
    spectra *= np.float32(1 / np.sqrt(symbols))
    energy = squared(spectra).sum(axis=0)
    energy[:, np.abs(fft.fftfreq(bins)) > line_power * _FURTHEST] = 0
    most = min(_SHORTLIST, energy.size)
    timing, index = np.unravel_index(np.argpartition(energy.ravel(), -most)[-most:], energy.shape)
    sizes = np.linalg.norm(mixes, axis=1, keepdims=True)
    seen = np.abs(np.einsum("gk,kc->gc", mixes / sizes, spectra[:, timing, index]))
    # A log-likelihood ratio. A hypothesis gets no credit for a line stronger than it predicts, whose sign it may miss.
    predicted = np.minimum(seen, _SURPLUS * sizes * np.sqrt(symbols))
    by_hypothesis = predicted * (2 * seen - predicted)
    strength, hypothesis = by_hypothesis.max(axis=0), by_hypothesis.argmax(axis=0)
    chance = chance_level(bins * min(1, 2 * line_power * _FURTHEST) * PHASES * len(spectra) * 2)

    lines: list[Line] = []
    while len(lines) < _LINES_EACH and strength.max() > chance - 3:
        best = int(strength.argmax())
        track = _read_line(spectra, mixes[hypothesis[best]], int(timing[best]), int(index[best]), modulation, symbols)
        gain = filtered.rms * np.sqrt(_SHARES[hypothesis[best] // len(_BLURS)])
        found = Track(modulation, gain, *track)
        found = found if modulation.is_multi_amplitude else _corrected(found, filtered)
        lines.append(Line(found.shifted(start), float(strength[best]) - chance))
        # A strong line has sidelobes, which fall with the square of the distance.
        distance = np.abs((index - index[best] + bins // 2) % bins - bins // 2) * symbols / bins
        strength[(distance < 1.5) | (strength * distance**2 < 0.4 * strength[best])] = 0
    return lines


def _offset_lines(filtered: Oversampled, rolloff: float, start: float) -> list[Line]:
    """The square of offset QPSK swings between the two axes once a symbol. That of BPSK also has a mean."""
    symbols, bins = filtered.symbols, fft.next_fast_len(2 * filtered.symbols)
    squares, turns = filtered.values[::2] ** 2, np.exp(-2j * np.pi * np.arange(0, PHASES, 2) / PHASES)[:, None]
    frequency = fft.fftfreq(bins)
    near = np.arange(-round(3 * _FURTHEST * bins), round(3 * _FURTHEST * bins) + 1)
    spectra = fft.fft(squares, bins)[:, near] * turns ** frequency[near]
    upper, mean, lower = (squared((spectra * turns**side).mean(axis=0)) for side in (1, 0, -1))
    above, below = (against_floor(each, max(near.size // 18, 24)) for each in (upper, lower))
    strength = 2 * np.sqrt(above * below) * (mean * rolloff / 2 < upper + lower)
    strength[np.abs(frequency[near]) > 2 * _FURTHEST] = 0
    lines: list[Line] = []
    while len(lines) < 2 and (excess := float(strength.max(initial=0)) - chance_level(near.size) - 3) > 0:
        best, middle = int(strength.argmax()), symbols // 2
        line = float(frequency[near[best]]) + (refine_peak(strength, best) - best) / bins
        by_timing = np.einsum("ts,s->t", squares, phasors(-line, -middle, symbols)) * turns[:, 0] ** line / symbols
        high, low = (complex(np.mean(by_timing * turns[:, 0] ** side)) for side in (1, -1))
        delay = (cmath.phase(low) - cmath.phase(high)) / (2 * math.tau)
        phase = (cmath.phase(low) + cmath.phase(high)) / 4 + math.pi * line * delay
        gain = min(math.sqrt(4 * (abs(high) + abs(low)) / rolloff), filtered.rms)
        lines.append(Line(Track(Modulation.OQPSK, gain, start + middle + delay, phase, line / 2), excess))
        distance = np.abs(frequency[near] - line) * symbols
        strength[(distance < 1.5) | (strength * distance**2 < 0.4 * strength[best])] = 0
    return lines


def _read_line(
    spectra: Samples, mix: Reals, timing: int, index: int, modulation: Modulation, symbols: int
) -> tuple[float, float, float]:
    """The time of a symbol near the middle, the phase there, and the frequency."""
    line_power, bins = modulation.line_power, spectra.shape[2]
    around = np.arange(-1, 2)
    patch = np.einsum("k,ktf->tf", mix, spectra[:, (timing + around)[:, None] % PHASES, (index + around) % bins])
    bin_offset, timing_offset = vertex(*np.abs(patch[1])), vertex(*np.abs(patch[:, 1]))
    line = ((index + bin_offset) / bins + 0.5) % 1 - 0.5
    middle = symbols // 2
    cycles = index / bins * middle + bin_offset / bins * (middle - (symbols - 1) / 2) + line * timing_offset / PHASES
    phase = (np.angle(patch[1, 1]) + 2 * np.pi * cycles) / line_power
    return middle + (timing + timing_offset) / PHASES, float(phase), float(line / line_power)


def _corrected(track: Track, filtered: Oversampled) -> Track:
    """The plain M-th power's line is fainter than the weighted one, but no other signal bends it."""
    line_power = track.modulation.line_power
    powers = filtered.plain_powers(track.modulation)
    turn = -2j * np.pi * line_power * track.frequency
    middle = filtered.symbols // 2
    line = np.einsum("ts,s->t", powers, phasors(-line_power * track.frequency, -middle, filtered.symbols))
    line *= np.exp(turn * np.arange(PHASES) / PHASES) / filtered.symbols
    size = np.abs(line)
    timing = int(size.argmax())
    strength = size[timing] ** 2 * filtered.symbols / (float(squared(powers[timing]).mean()) + 1e-30)
    time = track.time
    if strength > _PLAIN_TIMING:
        time = middle + (timing + vertex(*size.take([timing - 1, timing, timing + 1], mode="wrap"))) / PHASES
    phase = float(np.angle(line[timing])) / line_power + math.tau * track.frequency * (time - middle)
    if strength > _PLAIN_TIMING:
        return replace(track, gain=filtered.rms * float(size[timing]) ** (1 / line_power), time=time, phase=phase)
    if strength > _PLAIN_SIGN and math.cos(line_power * (phase - track.phase)) < 0:
        return replace(track, phase=track.phase + math.pi / line_power)
    return track


@cache
def _expected_lines(line_power: int) -> tuple[Reals, Reals]:
    """For each hypothesis and amplitude: the mean of cos(M angle) from signal to mixture, and its share."""
    amplitude = (np.arange(_LEVELS)[:, None] + 0.5) * _TOP / _LEVELS
    angle = np.pi * (np.arange(96) + 0.5) / 96
    means, shares = [], []
    for share in _SHARES:
        rest = np.abs(amplitude * np.exp(1j * angle) - np.sqrt(share))
        for blur in _BLURS:
            # The rest is a ring of unknown phase, plus Gaussian noise and interference between symbols.
            ring, variance = np.sqrt((1 - share) * (1 - blur)), (1 - share) * blur + 0.004
            density = np.exp(-((rest - ring) ** 2) / variance) * special.i0e(2 * rest * ring / variance)
            mean = density.mean(axis=1) + 1e-100
            means.append((density * np.cos(line_power * angle)).mean(axis=1) / mean)
            shares.append(mean * amplitude[:, 0] / (mean @ amplitude))
    return np.array(means), np.array(shares)


@cache
def _expected_alone(modulation: Modulation) -> tuple[Reals, Reals]:
    """The same for one signal of any points in noise, with the angle taken from its carrier."""
    amplitude = (np.arange(_LEVELS)[:, None] + 0.5) * _TOP / _LEVELS
    points, means, shares = modulation.constellation, [], []
    for noise in _NOISES_ALONE:
        match = 2 * amplitude * np.abs(points) / noise
        density = np.exp(-((amplitude - np.abs(points)) ** 2) / noise)
        mean = (density * special.i0e(match)).mean(axis=1) + 1e-100
        harmonic = special.ive(modulation.line_power, match) * np.cos(modulation.line_power * np.angle(points))
        means.append((density * harmonic).mean(axis=1) / mean)
        shares.append(mean * amplitude[:, 0] / (mean @ amplitude))
    return np.array(means), np.array(shares)
