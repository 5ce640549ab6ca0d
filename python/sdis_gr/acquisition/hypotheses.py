"""The one score by which guesses are compared: minimum description length.

It is the nats a symbol period saved by describing the samples as symbols, carriers and a residual, and not as
Gaussian noise. The samples and the residual may each have any smooth spectrum, so a sloping passband, a neighbour
or a tone earns a guess nothing. Every parameter has its price.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sdis_gr.acquisition.stretch import ALWAYS, Stretch
from sdis_gr.detection.contract import Decided, Progress
from sdis_gr.detection.whitened import AGILE_ROWS, ROUGH
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.prediction import prediction_error
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import RING_RATIOS
from sdis_gr.model.tracking import SAME_RATE, SAMPLES_PER_SYMBOL, Lock, Track

# In nats. A real parameter costs half the logarithm of the number of symbols, about 3.
_PRICE_OF_TRACK = 12
_PRICE_OF_PULSE = 20  # its 15 taps are held near zero, and learned over several times the symbols judged
# In nats a symbol, since one more always fits distortion a little. Set with the links of benchmarks/lock_in.py.
_PRICE_OF_FURTHER_SIGNAL = 0.12
_LEAST_PRICE_OF_FURTHER_SIGNAL = 60  # nats, so that a short burst's rise does not buy one
_PRICE_OF_DISBELIEF = 10
_CUT_OFF = 8  # symbols at either end of a run, whose pulses are
_MODEL_FLOOR = 5e-4  # of the power: what the finite pulse leaves, also where the input has a stop band
_MOST_ERRORS = 0.12  # estimated, for two bits a symbol or fewer; BPSK at an Es/N0 of 0 dB has 0.08
_MOST_ERRORS_IN_A_MIXTURE = 0.08  # QPSK that only fitted the rest of a larger constellation had 0.087 or more
_LEAST_ES_N0 = 1.8  # of a further signal. Fitted to Gaussian noise, PSK shows up to 1.75
_LEAST_KNOWN_ES_N0 = 0.05
_MOST_FORETOLD = 0.3  # of its power, by another signal or by its own past; chance gives under 0.1
# In deviations of chance. QPSK at an Es/N0 of 3 dB shows 6.5, give or take 0.6, and 1.0 on a wrong carrier.
_COHERENT = 3.5
_SLIP_DEVIATIONS = 6  # of the phase, to a decision boundary. A loop that errs in its decisions slips far sooner
_MOST_UNEVEN = 0.08  # the variance of the points' use. A guess whose gain is a tenth off shows as much
_ECHO_REACH = 8  # symbols
_TRAINING = 2400  # symbols
_FEWEST_FOR_RINGS = 200  # symbols, which give the ratio to 3% at the least Es/N0 that is of use


@dataclass(frozen=True)
class Hypothesis:
    lock: Lock  # at the start of the symbols judged
    evidence: float  # nats a symbol period, before the prices
    score: float
    agile: bool = False  # whether its carriers were free to jump
    signals: tuple[Decided, ...] = ()
    promise: float = -math.inf  # its score if any error rate would do, as it does for cancelling

    @property
    def agile_rows(self) -> int | None:
        return ALWAYS if self.agile else None


def screen(stretch: Stretch, guess: Lock, start: int, stop: int, agile: bool) -> Hypothesis:
    """A quick look, by the kernel's own evidence. The lock comes back as it is at `stop`."""
    out = stretch.run(guess, start, stop, ALWAYS if agile else None, uncertainty=ROUGH)
    return Hypothesis(out.lock, out.evidence, out.evidence, agile)


def judge(stretch: Stretch, lock: Lock, start: int, stop: int, agile: bool) -> Hypothesis:
    """From a lock that has converged at `start`."""
    run = stretch.run(lock, start, stop, ALWAYS if agile else None, waveforms=True)
    cut = SAMPLES_PER_SYMBOL * _CUT_OFF * lock.row
    whole = slice(cut, max(run.residual.size - cut, 0))
    samples, residual = stretch.between(start, stop)[whole], run.residual[whole]
    if residual.size < 4 * _CUT_OFF or not np.isfinite(residual).all():
        return Hypothesis(lock, -math.inf, -math.inf)
    loading = _MODEL_FLOOR * float(squared(samples).mean()) + 1e-20
    saved = math.log(prediction_error(samples, loading) / prediction_error(residual, loading))
    evidence = SAMPLES_PER_SYMBOL * saved - run.description
    periods = sorted(round(track.period, 1) for track in lock.tracks if track.known_index is None)
    trained = sum(any(track.response) for track in lock.tracks)
    parameters = _PRICE_OF_TRACK * (len(lock.tracks) + len(lock.tones)) + _PRICE_OF_PULSE * trained
    further = sum(
        max(_PRICE_OF_FURTHER_SIGNAL * (stop - start) / each, _LEAST_PRICE_OF_FURTHER_SIGNAL) for each in periods[1:]
    )
    score = evidence - (parameters + further) / (stop - start)
    lock = Lock(lock.tracks, lock.rolloff, run.lock.noise, lock.tones)
    if not _credible(run):
        return Hypothesis(lock, evidence, score - _PRICE_OF_DISBELIEF, agile, run.signals)
    return Hypothesis(lock, evidence, score - _PRICE_OF_DISBELIEF * too_many_errors(run), agile, run.signals, score)


def train(stretch: Stretch, lock: Lock, start: int) -> Lock:
    """The lock at `start` again, after learning its pulses on the way out and back."""
    stop = min(start + _TRAINING * math.ceil(lock.row / 4), stretch.end)
    for _ in range(max(_TRAINING // max(stop - start, _TRAINING // 3), 1)):
        run = stretch.run(lock, start, stop, AGILE_ROWS, learn=True)
        ahead = with_rings_measured(run.lock, run.signals)
        lock = stretch.rewound(ahead, start, stop, AGILE_ROWS, learn=True)
    return lock


def with_rings_measured(lock: Lock, signals: tuple[Decided, ...]) -> Lock:
    """With the ring ratios that a run's symbol estimates show."""

    def measured(track: Track, signal: Decided) -> Track:
        if track.modulation.ring_ratio is None or signal.estimates.size < _FEWEST_FOR_RINGS:
            return track
        sent = track.modulation.to_symbols(signal.bits)
        radii, outer = (signal.estimates * sent.conj()).real / np.abs(sent), np.abs(sent) > 1
        if outer.all() or not outer.any():
            return track
        return replace(track, ring_ratio=float(np.clip(radii[outer].mean() / radii[~outer].mean(), *RING_RATIOS)))

    return lock.having(map(measured, lock.tracks, signals))


def spins(track: Track, signal: Decided) -> bool:
    """In much noise a ring of points also fits a wrong carrier, but its symbol estimates then make no line."""
    kind = track.modulation
    if not track.is_free or not (kind.is_psk or kind.ring_ratio):
        return False
    sent = kind.to_symbols(signal.bits)
    errors = np.angle(signal.estimates * sent.conj())[np.abs(sent) > 0.99]
    return float(np.cos(kind.line_power * errors).sum()) < _COHERENT * math.sqrt(max(errors.size, 1) / 2)


def slips(track: Track, noise: float) -> bool:
    """Whether its carrier needs so wide a loop that it would keep slipping. A wrong one does, where it is faint."""
    variance = math.sqrt(2) * track.frequency_noise**0.25 * (noise / track.energy / 2) ** 0.75
    return track.is_free and _SLIP_DEVIATIONS * math.sqrt(variance) > math.pi / track.modulation.symmetry


def too_many_errors(run: Progress) -> bool:
    most = _MOST_ERRORS if len(run.signals) == 1 else _MOST_ERRORS_IN_A_MIXTURE
    return any(
        each.expected_errors > min(most, _MOST_ERRORS / max(track.modulation.width - 1, 1)) * each.bits.size
        for track, each in zip(run.lock.tracks, run.signals, strict=True)
        if track.known_index is None
    )


def _credible(run: Progress) -> bool:
    """Whether each signal is one in its own right, and not just a way to fit noise or distortion."""
    pairs = list(zip(run.lock.tracks, run.signals, strict=True))
    if not all(_is_there(*pair, run.lock.noise) for pair in pairs if pair[0].known_index is not None):
        return False
    blind = sorted((pair for pair in pairs if pair[0].known_index is None), key=lambda pair: -pair[0].gain)
    sent = [track.modulation.to_symbols(signal.bits) for track, signal in blind]
    if any(map(_is_oversampled, sent)):
        return False
    if any(spins(track, each) or not _is_random(track, each) for track, each in blind if track.modulation.is_dense):
        return False
    if len(blind) < 2:
        return True
    faint = any(track.is_free and track.energy < _LEAST_ES_N0 * run.lock.noise for track, _ in blind)
    if faint or any(map(_is_tone, sent)):
        return False
    periods = [track.period for track, _ in blind]
    return not any(_depends(*first, *second) for first, second in combinations(zip(sent, periods, strict=True), 2))


def _depends(strong: Samples, strong_period: float, weak: Samples, weak_period: float) -> bool:
    """Sharp pulses also have clock lines at multiples of their rate, where a second signal would fit the sidelobes."""
    ratio = max(strong_period / weak_period, weak_period / strong_period)
    if abs(ratio / round(ratio) - 1) > SAME_RATE:
        return False
    if round(ratio) == 1:
        return _is_echo(strong, weak) or _is_distortion(strong, weak)
    slow, fast = (strong, weak) if strong_period > weak_period else (weak, strong)
    return any(_is_echo(slow, fast[first :: round(ratio)]) for first in range(round(ratio)))


def _is_random(track: Track, signal: Decided) -> bool:
    """So many points can trace nearly anything, but a link scrambles its data and uses them all alike."""
    points = track.modulation.to_points(signal.bits)
    sent, count = track.modulation.constellation[points], max(points.size, 2)
    shares = np.bincount(points, minlength=track.modulation.order) / count
    uneven = float(np.mean((shares * track.modulation.order - 1) ** 2)) - 2 * track.modulation.order / count
    return uneven < _MOST_UNEVEN and abs(np.sum(sent[1:] * sent[:-1].conj())) < 0.05 * count + 3 * math.sqrt(count)


def _is_there(known: Track, signal: Decided, noise: float) -> bool:
    """The known symbols are decided whether or not anyone sends them."""
    sent = known.modulation.to_symbols(signal.bits)
    seen = np.sum(signal.estimates * sent.conj()).real
    return bool(known.energy > _LEAST_KNOWN_ES_N0 * noise and seen > 0.75 * sent.size)


def _is_oversampled(symbols: Samples) -> bool:
    """Rectangular pulses also fit a multiple of their rate, but then the symbols change only now and then."""
    changes = np.flatnonzero(symbols[1:] != symbols[:-1])
    return any(np.bincount(changes % factor, minlength=1).max() >= 0.85 * changes.size for factor in (2, 3, 5))


def _is_tone(symbols: Samples) -> bool:
    return any(abs(np.mean(symbols[lag:] * symbols[:-lag].conj())) ** 2 > 2 * _MOST_FORETOLD for lag in (1, 2))


def _is_echo(strong: Samples, weak: Samples) -> bool:
    size = min(strong.size, weak.size)
    if size <= 4 * _ECHO_REACH:
        return False
    match = np.correlate(strong[:size], weak[_ECHO_REACH : size - _ECHO_REACH])
    return bool(squared(match).max() > _MOST_FORETOLD * size**2)


def _is_distortion(strong: Samples, weak: Samples) -> bool:
    """A limiter or a frequency modulator adds terms that the turns between neighbouring symbols foretell."""
    size = min(strong.size, weak.size)
    turns = np.rint(np.angle(strong[1:size] * strong[: size - 1].conj()) * 4 / np.pi).astype(int) % 8
    reach = 4 if np.all(turns % 4 == 0) else 2  # turns: as many as leave a few symbols in each context
    for lead in (-1, 0, 1):
        at = np.arange(4, size - 4)
        contexts = sum(turns[at + lead + k - reach // 2] << 3 * k for k in range(reach))
        relative = weak[at] * strong[at + lead].conj()
        counts = np.bincount(contexts)
        sums = np.bincount(contexts, relative.real) + 1j * np.bincount(contexts, relative.imag)
        if np.sum(squared(sums) / np.maximum(counts, 1)) - np.count_nonzero(counts) > _MOST_FORETOLD * at.size:
            return True
    return False
