"""One signal of a constellation that we lack. Ours fit it, or the sum of two does, well enough to score.

So a lock must beat one signal whose points may be any: those that its matched filter shows, at their entropy.
"""

import cmath
import math
from itertools import combinations

import numpy as np
from scipy import fft

from sdis_gr.acquisition.guesses import same_line
from sdis_gr.acquisition.lines import CLEAR, find_lines
from sdis_gr.acquisition.rivals import CLEAN_ERROR_RATE, POOR_FIT, error_rate, relation
from sdis_gr.detection.contract import Decided, Progress
from sdis_gr.dsp.entropy import entropy_of_points, entropy_of_rings, entropy_of_spells, gaussian_entropy
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import Tuning, phasors
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine_spectrum
from sdis_gr.model.tracking import SAME_RATE, SAMPLES_PER_SYMBOL, Lock, Track

# Nats a symbol that one signal saves. Mixtures showed up to 0.02 on one clock and -0.19 at two rates; wrong fits, 0.29
# or more.
_SAVING = 0.05
_SAVING_ERROR = 3  # over the root of the number of symbols: three deviations
_SAVING_OF_RINGS = 0.03  # 8PSK showed up to this at 10 dB, and QPSK 0.01 at 3 dB; 16PSK as 8PSK, 0.027 or more
_RINGS_ERROR = 1  # over the root of the number of symbols: about as far as 16PSK's savings stray from their mean
_COHERENT_SYMBOLS = 32  # an agile block, over which a tracked frequency holds
_CUT_OFF = 12  # symbols at either end
_SQUARE = 0.15  # the fourth moment of the misses over their power squared: 0.6 for a square, and under 0.1 in noise
_FOUR_LEVELS = 0.08  # the variance along BPSK's axis less that across it: 0.25 for 4ASK, and negative in noise
_DEPENDENT = 0.2  # 16PSK, as two 8PSK signals, has nearly 1
_SAME_TIMING = 0.06  # symbols
_SAME_PHASE = 0.12  # radians: three times the error of two phases that were tracked
_PLAIN_ES_N0 = 20  # below which that error grows with the noise


def has_other_constellation(start: Lock, run: Progress, before: Lock, after: Progress, baseband: Samples) -> bool:
    """`run` went on from `start` and has waveforms, and `after` went on from `before`. Both lie in the baseband."""
    blind = [number for number, track in enumerate(before.tracks) if track.known_index is None]
    if len(blind) == 1:
        track, signals = before.tracks[blind[0]], (run.signals[blind[0]], after.signals[blind[0]])
        round_and_alone = len(before.tracks) == 1 and track.is_free and track.modulation.symmetry > 2
        if round_and_alone and _loses_to_rings(track, run, after, baseband):
            return True
        return _misses_have_a_pattern(track, *signals)
    pairs, errors = list(combinations(blind, 2)), error_rate(run.signals)
    together = [pair for pair in pairs if _keep_together(*pair, before, after.lock)]
    if any(_are_dependent(*pair, run) for pair in pairs) or any(_add_up(*x, before, after.lock) for x in together):
        return True
    period = 1 if run.lock.has_one_rate else max(run.lock.tracks, key=lambda track: track.gain).period
    symbols = int(run.residual.size / SAMPLES_PER_SYMBOL / period) - 2 * _CUT_OFF
    doubtful = _share_a_clock(run.lock) or errors > CLEAN_ERROR_RATE
    if not (doubtful and len(blind) == len(before.tracks) and symbols > 2 * _CUT_OFF):
        return False
    # A tie goes to the two, unless their bits are of little use or they make errors on what may be one carrier.
    suspect = errors > (CLEAN_ERROR_RATE if together else 2 * POOR_FIT)
    return saving_of_one_signal(start, run) > (-1 if suspect else 1) * (_SAVING + _SAVING_ERROR / math.sqrt(symbols))


def _loses_to_rings(track: Track, run: Progress, after: Progress, baseband: Samples) -> bool:
    """In much noise it is a tie between 8PSK and 16PSK on a carrier that wanders. Only 8PSK has a line."""
    saving = saving_of_rings(track, run, after)
    if saving > _SAVING_OF_RINGS:
        return True
    symbols = run.signals[0].estimates.size + after.signals[0].estimates.size
    if track.modulation is not Modulation.PSK8 or saving < -_RINGS_ERROR / math.sqrt(symbols):
        return False
    # A faint line needs many symbols, and one that drifts needs few.
    spans = baseband[: run.residual.size], baseband
    lines = (line for span in spans for line in find_lines(span, run.lock.rolloff, [track.modulation]))
    return not any(line.excess > CLEAR and same_line(line.track, track, _COHERENT_SYMBOLS) for line in lines)


def saving_of_rings(track: Track, *runs: Progress) -> float:
    """Nats a symbol saved by leaving one signal's phases undescribed. A carrier that hides more points costs them."""
    runs = tuple(run for run in runs if run.description and run.signals[0].estimates.size > 2 * _CUT_OFF)
    if not (signals := [run.signals[0] for run in runs]):
        return -math.inf
    estimates = np.concatenate([signal.estimates for signal in signals])
    points = np.concatenate([track.modulation.to_points(signal.bits) for signal in signals])
    misses = estimates - track.modulation.with_rings(track.ring_ratio)[points]
    description = np.average([run.description for run in runs], weights=[each.estimates.size for each in signals])
    return track.period * float(description) + entropy_of_spells(misses) - entropy_of_rings(estimates)


def saving_of_one_signal(start: Lock, run: Progress) -> float:
    """Nats a symbol, over the signals of a run with waveforms. It has the strongest one's rate."""
    lock, strongest = run.lock, int(np.argmax([track.gain for track in run.lock.tracks]))
    track = lock.tracks[strongest]
    span = track.time - start.tracks[strongest].time
    period, rolloff = span / round(span / track.period), lock.rolloff_of(track)
    centre = lock.centre if lock.has_one_rate else track.frequency
    # A whole number of samples a symbol, since a clock that slid by a tenth of one would blur the points.
    per_symbol = math.ceil(SAMPLES_PER_SYMBOL * period / (1 + SAME_RATE))
    tuning = Tuning(0, centre / SAMPLES_PER_SYMBOL, SAMPLES_PER_SYMBOL**2 * period / per_symbol, 1.0)
    waves = sum(run.remodulated, run.residual), run.residual, run.remodulated[strongest]
    tuned = [tuning.baseband(wave, 1.0) for wave in waves]
    symbols = tuned[0].size // per_symbol
    size = symbols * per_symbol
    ramp = np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / (_CUT_OFF * per_symbol / 2), 1)
    whole, residual, first = (fft.fft(wave[:size] * ramp, norm="ortho") for wave in tuned)
    frequency = fft.fftfreq(size, symbols / size)
    pulse = np.sqrt(raised_cosine_spectrum(frequency, rolloff))
    clock = np.sum((whole * pulse)[-symbols:] * (whole * pulse)[:symbols].conj())
    matched = pulse * np.exp(1j * frequency * cmath.phase(clock))

    def sampled(spectrum: Samples) -> Samples:
        filtered = spectrum * matched
        return np.asarray(fft.ifft(filtered[:symbols] + filtered[-symbols:], norm="ortho"))

    # One signal leaves the roll-off's share of the band to the noise, and all that the others have beyond it.
    values, band = sampled(whole), pulse > 0
    for other in () if lock.has_one_rate else lock.tracks:
        band |= np.abs(frequency / period + centre - other.frequency) * other.period < (1 + lock.rolloff_of(other)) / 2
    spare = max(band.sum() / symbols - 1, 0.02)
    noise = (squared(whole[band]).sum() - squared(values).sum()) / (spare * symbols)
    left = squared(residual[band]).mean()
    noise = min(noise, left) if _share_a_clock(lock) else noise  # it could learn their pulses too
    values, own = (each[_CUT_OFF:-_CUT_OFF] for each in (values, sampled(first)))
    lines = (values, 2), (values, 4), (own, track.modulation.symmetry)
    entropy = min(entropy_of_rings(values), *(_entropy_on_carrier(values, *line) for line in lines))
    ours = period * run.description + (1 + spare) * gaussian_entropy(left)
    return float(ours - entropy - spare * gaussian_entropy(noise))


def _share_a_clock(lock: Lock) -> bool:
    return lock.has_one_rate and all(relation(*pair)[0] < _SAME_TIMING for pair in combinations(lock.tracks, 2))


def _entropy_on_carrier(values: Samples, guide: Samples, power: int) -> float:
    """The carrier is where that power of the `guide` has a line."""
    line = fft.fftfreq(16 * guide.size)[np.abs(fft.fft(guide**power, 16 * guide.size)).argmax()]
    carriers = ((line + alias) / power for alias in range(max(power // 4, 1)))
    return min(entropy_of_points(values * phasors(-each, 0, values.size), min(power, 4)) for each in carriers)


def _are_dependent(a: int, b: int, run: Progress) -> bool:
    """Two transmitters' phases are not."""
    square = (run.remodulated[a] * run.remodulated[b].conj()) ** 2
    chance = 3 * math.sqrt(SAMPLES_PER_SYMBOL * run.lock.row / max(square.size, 1))
    proper = max(run.lock.tracks[each].modulation.line_power for each in (a, b)) > 2
    return bool(proper and abs(square.sum()) > (_DEPENDENT + chance) * np.abs(square).sum())


def _keep_together(a: int, b: int, before: Lock, after: Lock) -> bool:
    """On one clock and one carrier. Those of two transmitters drift apart."""
    first, second = after.tracks[a], after.tracks[b]
    (delay, turn), span = relation(first, second), max(first.time - before.time, 1)
    drift = abs(math.remainder(turn - relation(before.tracks[a], before.tracks[b])[1], math.tau))
    faint = _faintness(first, second, after.noise)
    one_clock = delay < _SAME_TIMING and abs(first.period - second.period) * span < 0.5
    return one_clock and drift < faint * _SAME_PHASE and abs(first.frequency - second.frequency) * span < faint / 2


def _add_up(a: int, b: int, before: Lock, after: Lock) -> bool:
    """To a constellation, as 16QAM and QPSK do to 64QAM. That is its own mirror image, and takes square ones."""
    first, second = after.tracks[a], after.tracks[b]
    # Their angle is steady, so two looks at it err less than one.
    early, late = relation(before.tracks[a], before.tracks[b])[1], relation(first, second)[1]
    skew = abs(math.remainder(early + math.remainder(late - early, math.tau) / 2, math.pi / 4))
    square = all(track.modulation.line_power <= 4 for track in (first, second))
    return square and skew < _faintness(first, second, after.noise) * _SAME_PHASE / 2


def _faintness(first: Track, second: Track, noise: float) -> float:
    return max(math.sqrt(_PLAIN_ES_N0 * noise / min(first.energy, second.energy)), 1)


def _misses_have_a_pattern(track: Track, *signals: Decided) -> bool:
    """Noise and other signals leave round clouds. QAM leaves square ones, and 4ASK stretches BPSK's."""
    sent = track.modulation.to_symbols(np.concatenate([signal.bits for signal in signals]))
    misses = np.concatenate([signal.estimates for signal in signals]) * sent.conj() - np.complex64(1)
    # Positive if a corner points away from the origin, as for QPSK, and negative if a side faces it, as for BPSK.
    square = np.mean(misses**4).real / (np.mean(squared(misses)) ** 2 + 1e-30)
    if track.modulation is Modulation.QPSK and error_rate(signals) > POOR_FIT:
        return bool(square > _SQUARE + 8 / math.sqrt(misses.size))
    if track.modulation is Modulation.BPSK and error_rate(signals) > POOR_FIT / 2:
        middle = misses[signals[0].estimates.size // 6 : -misses.size // 6]  # less a burst's edges
        stretched = np.mean(middle.real**2 - middle.imag**2) > _FOUR_LEVELS + 2 / math.sqrt(max(middle.size, 1))
        return bool(stretched or -square > 3 * math.sqrt(12 / misses.size))  # three deviations of a Gaussian cloud's
    return False
