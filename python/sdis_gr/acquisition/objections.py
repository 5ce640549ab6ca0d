"""Refusing what fits the model but is not what it seems."""

import math
from itertools import combinations

import numpy as np

from sdis_gr.acquisition.explanation import has_constant_envelope
from sdis_gr.acquisition.no_lock import NoLock
from sdis_gr.detection.contract import Decided
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

_UNEXPLAINED = 2.2  # a residual over the noise floor
_MOST_ERRORS_UNEXPLAINED = 0.04
_VERY_POOR_FIT = 0.02
_OFF_CENTRE = 0.05  # cycles a symbol
_MOST_REPETITION = 0.6
_POOR_FIT = 3e-3  # an error rate at which something else may explain the samples better


def fits(lock: Lock, signals: tuple[Decided, ...], floor: float, clock_lines: int) -> bool:
    """Many errors are believable in noise, but not in a residual that stands well above the noise."""
    most_errors = _POOR_FIT if clock_lines > 1 and len(signals) > 1 else _MOST_ERRORS_UNEXPLAINED
    return lock.noise < _UNEXPLAINED * floor or _error_rate(signals) < most_errors


def _error_rate(signals: tuple[Decided, ...]) -> float:
    return max(signal.expected_errors / max(signal.bits.size, 1) for signal in signals)


def objection(
    lock: Lock, signals: tuple[Decided, ...], baseband: Samples, familiar: bool, flat_input: bool
) -> NoLock | None:
    """Why signals that fit the baseband should not be given out all the same.

    A `familiar` carrier may idle. `flat_input` says that the whole input has a constant envelope.
    """
    blind = [signal for track, signal in zip(lock.tracks, signals, strict=True) if track.known_index is None]
    may_idle = familiar and _error_rate(signals) < _POOR_FIT
    if not may_idle and any(_repetition(signal.estimates) > _MOST_REPETITION for signal in blind):
        return NoLock(NoLockReason.REPEATS)
    error_rate = _error_rate(signals)
    flat = has_constant_envelope(baseband, 0.8 * SAMPLES_PER_SYMBOL * lock.noise)
    # Hard-limited PSK has a constant envelope too, but only as one signal in the middle of its band.
    odd = (len(signals) > 1 or abs(lock.centre) > _OFF_CENTRE) and not familiar
    if (flat and odd) or ((flat or flat_input) and error_rate > _POOR_FIT):
        return NoLock(NoLockReason.CONSTANT_ENVELOPE)
    if error_rate > _VERY_POOR_FIT and any(map(_lopsided, lock.tracks, signals)):
        return NoLock(NoLockReason.LOPSIDED)
    for first, second in combinations(sorted(lock.tracks, key=lambda track: -track.gain), 2):
        if name := _one_signal_in_two(first, second.at(first.time - 0.5), signals[0].estimates.size, error_rate):
            return NoLock(NoLockReason.UNSUPPORTED, (name,))
    return None


def _repetition(symbols: Samples) -> float:
    """How well a symbol is foretold by one of the few before it."""
    power = float(squared(symbols).sum()) + 1e-30
    return max(float(abs(np.vdot(symbols[:-lag], symbols[lag:]))) for lag in range(1, 17)) / power


def _lopsided(track: Track, signal: Decided) -> bool:
    """Random PSK takes all its points, and all turns between them, alike. FSK that passes for PSK does not."""
    order = track.modulation.order
    points = track.modulation.to_points(signal.bits).astype(int)
    counts = [np.bincount(values, minlength=order) for values in (points, np.diff(points) % order)]
    return track.known_index is None and bool(np.abs(np.fft.fft(counts))[:, 1:].max() > 0.25 * points.size)


def _one_signal_in_two(first: Track, second: Track, symbols: int, error_rate: float) -> str | None:
    """Some modulations are the sum of two PSK signals that share one oscillator."""
    if first.modulation is not second.modulation or abs(first.frequency - second.frequency) * symbols > 0.15:
        return None
    delay, ratio = abs(second.time - first.time), second.gain / first.gain
    turn = second.phase - math.tau * second.frequency * (second.time - first.time) - first.phase
    if abs(math.remainder(turn, math.pi / 2)) > 0.06:
        return None
    if first.modulation is Modulation.QPSK:
        return "16QAM or a higher QAM" if delay < 0.03 and abs(ratio - 0.5) < 0.05 else None
    if first.modulation is Modulation.BPSK and abs(math.cos(turn)) > 0.5:
        return "AM or ASK" if error_rate > 10 * _POOR_FIT else None
    if first.modulation is Modulation.BPSK and delay > 0.47 and ratio > 0.95:
        return "offset QPSK or MSK"
    return None
