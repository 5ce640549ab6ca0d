"""Modulations that PSK can imitate well enough to score. Each has a test of its own, which is then the reason given."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import fft, special
from scipy.ndimage import uniform_filter1d

from sdis_gr.acquisition.no_lock import NoLock
from sdis_gr.acquisition.stretch import ALWAYS, Stretch
from sdis_gr.detection.contract import Decided, Progress
from sdis_gr.dsp.peaks import squared
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

PLAINLY_CONSTANT = 0.5  # a score of a constant envelope; two signals of like power have under 0.1
CLEAN_ERROR_RATE = 2e-3  # estimated. The likeliest mistake of kind, QPSK for 16QAM, shows 1e-2
_FREE_SAMPLES = 1.5  # in a symbol period, for a band as wide as PSK's
_TONE_ERROR = 2.3  # bins of a spectrum of the symbols judged
POOR_FIT = 0.02  # an error rate
_LEAST_OWN_TONE = 0.1  # of the rest's power; each tone of FSK with an index of 1 has a half
_GAUSSIAN_KURTOSIS = 2.55  # halfway from BPSK's at an Es/N0 of 0 dB to that of noise
# Of the power. MSK is BPSK on a carrier a quarter of the rate away, and has 0.12; a slope of 8 dB leaves PSK 0.28.
_LEAST_SIDEBAND = 0.2
# Of the ripple that its pulses should leave. Offset QPSK shows 0.97 to 1.1, and filtered GMSK off the air up to 0.62.
_LEAST_RIPPLE = 0.8
_RIPPLE_DEVIATIONS = 6  # offset QPSK has 10 at an Es/N0 of 3 dB, and a burst of 4GFSK that fitted had 3
_LEAST_SKIRT = 1e-3  # offset QPSK showed 0.009 or more at the least roll-off, and a single sideband 3e-7
_ONE_OSCILLATOR = 0.85  # the coherence of two carriers that drift 0.15 cycles apart
_SAME_HALVES = 0.06  # what a pulse that is not ours leaves between the halves of one signal


def constant_envelope_evidence(baseband: Samples) -> float:
    """The score of FM or FSK, whatever its phase does: a Rician envelope against a Rayleigh one."""
    power = squared(baseband).astype(float)
    total = float(power.mean()) + 1e-30
    signal = math.sqrt(max(2 * total**2 - float(np.mean(power**2)), 0))
    noise = max(total - signal, 1e-4 * total)
    match = 2 * np.sqrt(power * signal) / noise
    rician = np.log(special.i0e(match)) + match - (power + signal) / noise
    return _FREE_SAMPLES * (float(rician.mean()) + math.log(total / noise) + 1)


def find_rival(run: Progress, baseband: Samples) -> NoLock | None:
    """What the baseband of a run with waveforms is, if it is not the PSK that it seems."""
    tracks = sorted(run.lock.tracks, key=lambda track: -track.gain)
    blind = [pair for pair in zip(run.lock.tracks, run.signals, strict=True) if pair[0].known_index is None]
    if any(shifts_frequency(*pair) for pair in blind):
        return NoLock(NoLockReason.FSK)
    symbols, errors = max(1, *(signal.estimates.size for signal in run.signals)), error_rate(run.signals)
    if blind and _has_own_tones(run.lock, _TONE_ERROR / symbols):
        return NoLock(NoLockReason.FSK_TONES)
    # Wrong decisions fit the noise of an empty sideband: at an error rate of 4%, the decoys' had 0.39.
    if (
        blind
        and run.lock.has_one_rate
        and _weaker_sideband(run, baseband) < _LEAST_SIDEBAND * (1 + min(errors / POOR_FIT / 2, 1))
    ):
        return NoLock(NoLockReason.ONE_SIDED)
    if len(blind) == 1 and _is_analogue(*blind[0]):
        return NoLock(NoLockReason.UNSUPPORTED, ("AM or DSB",))
    if len(blind) == 1 and any(_keys_on_and_off(tracks[0], tone, _TONE_ERROR / symbols) for tone in run.lock.tones):
        return NoLock(NoLockReason.UNSUPPORTED, ("AM or ASK",))
    for first, second in combinations(range(len(tracks)), 2):
        if name := _binary_halves(first, second, run):
            return NoLock(NoLockReason.UNSUPPORTED, (name,))
    return None


def relation(first: Track, second: Track) -> tuple[float, float]:
    """The delay between them, in symbols, and the angle."""
    second = second.at(first.time - first.period / 2)
    turn = second.phase - math.tau * second.frequency * (second.time - first.time) - first.phase
    return abs(second.time - first.time) / first.period, turn


def find_staggered_rival(stretch: Stretch, lock: Lock, start: int, stop: int) -> NoLock | None:
    """MSK, and one sideband of binary data, are offset QPSK but for their pulses."""
    if len(lock.tracks) > 1 or not lock.tracks[0].modulation.staggered or lock.tracks[0].known_index is not None:
        return None
    if _fainter_skirt(lock.tracks[0], stretch.between(start, stop)) < _LEAST_SKIRT:
        return NoLock(NoLockReason.ONE_SIDED)
    return NoLock(NoLockReason.MSK) if _lacks_ripple(stretch, lock, start, stop) else None


def _fainter_skirt(track: Track, baseband: Samples) -> float:
    """Its density just beyond half the symbol rate, over that within. The audio of FSK ends there, at 0 Hz."""
    density = squared(fft.fft(baseband * np.hanning(baseband.size)))
    offset = (fft.fftfreq(baseband.size, 1 / SAMPLES_PER_SYMBOL) - track.frequency) * track.period
    sides = (density[np.abs(offset - side) < 0.02] for side in (-0.53, 0.53))
    skirts = (each.mean() if each.size else 0 for each in sides)  # one may lie beyond the baseband
    return float(min(skirts) / (density[np.abs(offset) < 0.5].mean() + 1e-30))


def _lacks_ripple(stretch: Stretch, lock: Lock, start: int, stop: int) -> bool:
    """MSK has none of that in its envelope which our pulses would leave."""
    plain = lock.having([replace(lock.tracks[0], response=())])
    run = stretch.run(plain, start, stop, ALWAYS, waveforms=True)
    made, seen = (squared(x[32:-32]).astype(float) for x in (run.remodulated[0], run.remodulated[0] + run.residual))
    ripple = made - uniform_filter1d(made, 33)
    # In a short, faint burst, wrong decisions and chance together can make as much.
    chance = _RIPPLE_DEVIATIONS * seen.std() * math.sqrt(np.sum(ripple**2))
    return bool(np.sum(ripple * seen) < max(_LEAST_RIPPLE * np.sum(ripple**2), chance))


def error_rate(signals: tuple[Decided, ...]) -> float:
    return max(signal.expected_errors / max(signal.bits.size, 1) for signal in signals)


def shifts_frequency(track: Track, signal: Decided) -> bool:
    """Random PSK takes all turns between its points alike, each anew. FSK takes a few, or holds one for a while."""
    if not track.modulation.is_psk:
        return False
    order = track.modulation.order
    turns = np.diff(track.modulation.to_points(signal.bits).astype(int)) % order
    entropy = special.entr(np.bincount(turns, minlength=order) / max(turns.size, 1)).sum()
    held = abs(np.mean(np.exp(2j * np.pi * np.diff(turns) / order)))
    blurred = max(1 - 6 * error_rate((signal,)), 0.5)  # a wrong bit of 8PSK spoils six bits' worth of turns
    return order > 2 and (entropy < math.log(order) - blurred * math.log(2) / 4 or held > 0.4)


def _has_own_tones(lock: Lock, error: float) -> bool:
    """FSK with a whole index is BPSK between two tones, each a whole number of half symbol rates from the carrier."""
    by_track = [[tone.frequency - track.frequency for tone in lock.tones] for track in lock.tracks]
    offsets = [offset for each in by_track for offset in each]
    mirrored = any(abs(a + b) < error < abs(a) for each in by_track for a, b in combinations(each, 2))
    binary = all(track.modulation is Modulation.BPSK for track in lock.tracks)
    binary = binary and sum(tone.gain**2 for tone in lock.tones) > _LEAST_OWN_TONE * lock.power
    # In much noise the carrier's estimate strays, but the distance between the tones does not depend on it.
    spaced = any(a * b < 0 and abs(abs(a - b) - 1) < error for each in by_track for a, b in combinations(each, 2))
    return mirrored or (binary and (spaced or any(abs(abs(offset) - 0.5) < error / 2 for offset in offsets)))


def _weaker_sideband(run: Progress, baseband: Samples) -> float:
    """Its share of the power that the signals account for. For PSK it is a half."""
    made = sum(run.remodulated[1:], run.remodulated[0])
    explained = (fft.fft(baseband[: made.size]) * fft.fft(made).conj()).real
    upper = fft.fftfreq(made.size, 1 / SAMPLES_PER_SYMBOL) > run.lock.centre
    share = float(explained[upper].sum() / (explained.sum() + 1e-30))
    return min(share, 1 - share)


def _is_analogue(track: Track, signal: Decided) -> bool:
    """Any real waveform on a carrier leaves one axis as empty as BPSK does, but has no two points on the other."""
    along = signal.estimates.real[signal.estimates.size // 6 : -signal.estimates.size // 6] ** 2  # less a burst's edges
    return track.modulation is Modulation.BPSK and np.mean(along**2) > _GAUSSIAN_KURTOSIS * np.mean(along) ** 2


def _keys_on_and_off(track: Track, tone: Track, error: float) -> bool:
    """As one tone of FSK does: it is BPSK and a carrier of the same size and phase. PSK's own is in quadrature."""
    turn = tone.phase + math.tau * tone.frequency * (track.time - tone.time) - track.phase
    alike = abs(tone.frequency - track.frequency) < error and abs(math.log(tone.gain / track.gain + 1e-9)) < 0.4
    return track.modulation is Modulation.BPSK and alike and abs(math.cos(turn)) > math.sqrt(0.5)


def _binary_halves(a: int, b: int, run: Progress) -> str | None:
    """Some modulations are the sum of two BPSK signals that share one oscillator."""
    first, second = run.lock.tracks[a], run.lock.tracks[b]
    slid = abs(first.period - second.period) * run.signals[a].estimates.size
    if not first.modulation is second.modulation is Modulation.BPSK or slid > 0.5:
        return None
    # Over the whole run, since a tracked phase errs by more than is asked of it here.
    squares = (run.remodulated[a] * run.remodulated[b].conj()) ** 2
    if abs(squares.sum()) < _ONE_OSCILLATOR * np.abs(squares).sum():
        return None
    turn = float(np.angle(squares.sum())) / 2
    # In radians, in symbols and as a share of the gain. In a short, faint run, four deviations are more.
    error = max(_SAME_HALVES, 4 * math.sqrt(run.lock.noise / first.energy / max(run.signals[a].estimates.size, 1)))
    interleaved = relation(first, second)[0] > 0.5 - error and abs(first.gain - second.gain) < error * first.gain
    if abs(math.cos(turn)) > 0.9:
        poor = error_rate(run.signals) > POOR_FIT
        return "AM or ASK" if poor or (interleaved and abs(math.sin(turn)) < error) else None
    return "offset QPSK or MSK" if interleaved and abs(math.cos(turn)) < error else None
