"""A linear signal whose points are none of ours: a larger QAM, APSK or PSK, an analogue one, or a very faint one."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from sdis_gr.acquisition.alternatives.saving import Saving, free_signals
from sdis_gr.acquisition.fit import CUT_OFF, Fit
from sdis_gr.dsp.entropy import entropy_of_rings, entropy_of_spells, gaussian_entropy
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import raised_cosine_spectrum
from sdis_gr.model.tracking import SAME_RATE, SAMPLES_PER_SYMBOL

# Nats by which our points must win. In 768 symbols that is also the least with which a carrier loop does not slip.
_ODDS = 14.0
_ONE_SIGNAL_ERROR = 0.05  # nats a symbol, by which the two descriptions differ where both are right
_ROUNDS = 4
_CLICK = 4.0  # times the mean power, which no constellation reaches: the corners of 256QAM have 2.6
_GRID = (np.arange(-7, 8, 2)[:, None] + 1j * np.arange(-7, 8, 2)).ravel() / math.sqrt(42)
_PRICE_OF_A_SUBSET = 0.3  # nats a symbol, since chance leaves a few points out of a short burst


def unknown_points(fit: Fit) -> Iterator[Saving]:
    """On one signal's own clock and carrier: rings of any phase, Gaussian values along a line, or a finer grid."""
    for number, track in free_signals(fit):
        values = fit.run.signals[number].estimates[CUT_OFF:-CUT_OFF].astype(complex)
        values = values[squared(values) < _CLICK * squared(values).sum() / max(values.size, 1)]
        if values.size > 2 * CUT_OFF:
            ours = _entropy_among(values, track.modulation.with_rings(track.ring_ratio))
            # Rings need no carrier. One that may jump at will would make any of them look like points.
            carrier = fit.run.carrier_description * (len(fit.lock.tracks) == 1)
            other = min(entropy_of_rings(values) - carrier, _entropy_of_an_ellipse(values))
            other = min(other, _entropy_among(values, _GRID)) if track.modulation.is_multi_amplitude else other
            # Wrong decisions about other signals, or about the gain among 16 points, draw the values towards ours.
            bias = fit.error_rate_of(number) * (len(fit.lock.tracks) > 1 or track.modulation.is_multi_amplitude)
            yield Saving(values.size * (ours + bias - other) + _ODDS, (number,))


def some_of_the_points(fit: Fit) -> Iterator[Saving]:
    """4ASK and 8QAM lie among the points of 16QAM. Plain text uses them all, if not alike."""
    for number, track in free_signals(fit):
        if track.modulation.is_multi_amplitude:
            counts = np.unique(fit.sent(number), return_counts=True)[1]
            used = 1 + np.searchsorted(np.cumsum(-np.sort(-counts)), 0.95 * counts.sum())
            yield Saving(counts.sum() * (math.log(track.modulation.order / used) - _PRICE_OF_A_SUBSET), (number,))


def _entropy_among(values: Samples, points: Samples) -> float:
    """In nats, as those points in Gaussian noise. Their size and the noise are found by expectation maximisation."""
    match, sizes, power = (values[:, None] * points.conj()).real, squared(points), squared(values)[:, None]
    gain, noise = 1.0, float((power - 2 * match + sizes).min(axis=1).mean()) + 1e-9
    for _ in range(_ROUNDS):
        distances = power - 2 * gain * match + gain**2 * sizes
        weights = special.softmax(-distances / noise, axis=1)
        gain = float(np.sum(weights * match) / np.sum(weights * sizes))
        noise = float(np.sum(weights * (power - 2 * gain * match + gain**2 * sizes))) / values.size + 1e-9
    likelihoods = special.logsumexp(-(power - 2 * gain * match + gain**2 * sizes) / noise, axis=1)
    return math.log(math.pi * noise * points.size) - float(likelihoods.mean())


def _entropy_of_an_ellipse(values: Samples) -> float:
    return gaussian_entropy(math.sqrt(max(squared(values).mean() ** 2 - abs(np.mean(values**2)) ** 2, 0)))


def one_linear_signal(fit: Fit) -> Iterator[Saving]:
    """In place of all the signals, at the strongest one's rate. It leaves the roll-off's share of the band to noise."""
    run, lock = fit.run, fit.run.lock
    strongest = int(np.argmax([track.gain for track in lock.tracks]))
    track = lock.tracks[strongest]
    if len(free_signals(fit)) < len(lock.tracks) or track.modulation.is_offset:
        return
    span = track.time - fit.lock.tracks[strongest].time
    period, centre = span / max(round(span / track.period), 1), lock.centre if lock.has_one_rate else track.frequency
    # A whole number of samples a symbol, since a clock that slid by a tenth of one would blur the points.
    per_symbol = math.ceil(SAMPLES_PER_SYMBOL * period / (1 + SAME_RATE))
    tuning = Tuning(0, centre / SAMPLES_PER_SYMBOL, SAMPLES_PER_SYMBOL**2 * period / per_symbol, 1.0)
    whole, residual = (
        _spectrum(tuning.baseband(x, 1.0), per_symbol) for x in (sum(run.remodulated, run.residual), run.residual)
    )
    if (symbols := whole.size // per_symbol) < 6 * CUT_OFF:
        return
    frequency = fft.fftfreq(whole.size, 1 / per_symbol)
    pulse = np.sqrt(raised_cosine_spectrum(frequency, lock.rolloff_of(track)))
    values, band = _at_its_own_timing(whole * pulse, frequency, symbols), pulse > 0
    for other in () if lock.has_one_rate else lock.tracks:
        band |= np.abs(frequency / period + centre - other.frequency) * other.period < (1 + lock.rolloff_of(other)) / 2
    spare = max(band.sum() / symbols - 1, 0.02)
    noise = (squared(whole[band]).sum() - squared(values).sum()) / (spare * symbols)
    # The residual's level may change across the band, as it may in the score.
    ours = period * run.description + (1 + spare) * entropy_of_spells(fft.fftshift(residual)[fft.fftshift(band)])
    inner = values[CUT_OFF:-CUT_OFF]
    other_entropy = min(entropy_of_rings(inner), _entropy_of_an_ellipse(inner)) + spare * gaussian_entropy(noise)
    yield Saving(symbols * (ours - other_entropy - _ONE_SIGNAL_ERROR) - _ODDS, tuple(range(len(lock.tracks))))


def _spectrum(wave: Samples, per_symbol: int) -> Samples:
    """Of a whole number of symbols, with the ends tapered."""
    index = np.arange(wave.size // per_symbol * per_symbol)
    ramp = np.minimum(np.minimum(index, index[::-1]) / (CUT_OFF * per_symbol / 2), 1)
    return np.asarray(fft.fft(wave[: index.size] * ramp, norm="ortho"))


def _at_its_own_timing(matched: Samples, frequency: Samples, symbols: int) -> Samples:
    clock = np.sum(matched[-symbols:] * matched[:symbols].conj())
    timed = matched * np.exp(1j * frequency * cmath.phase(clock))
    return np.asarray(fft.ifft(timed[:symbols] + timed[-symbols:], norm="ortho"))
