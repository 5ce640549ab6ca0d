"""Models with a fit's own waveform and fewer parameters: its parts are tied to each other, or to 0 Hz.

Each saves the price of what it ties, and pays for the misfit that the tie brings.
"""

import math
from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdis_gr.acquisition.alternatives.saving import Saving, free_signals
from sdis_gr.acquisition.estimate.repetition import find_repetition
from sdis_gr.acquisition.fit import CUT_OFF, NO_ERRORS, PRICE_OF_A_TRACK, Fit
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.prediction import prediction_error
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import SAME_RATE, SAMPLES_PER_SYMBOL, Track

# What two trackers of one transmitter differ by, as a deviation, at an Es/N0 of 13 dB or more.
_TIMING_ERROR = 0.017  # symbols
_PHASE_ERROR = 0.025  # radians
_PLAIN_ES_N0 = 20
_GAIN_ERROR = 0.1  # of its logarithm
_CARRIER_ERROR = 5e-4  # symbol rates, of a mean over the symbols judged
_ECHO_REACH = 8  # symbols
_PRICE_OF_AN_INTERFERER = 0.05  # nats a symbol, which is what the spectral lines of plain text foretell
_PRICE_OF_AN_IMAGE = 0.36  # nats a symbol: 30% of its power must be foretold. Chance gives under 10%


def _tied(*deviations: float) -> float:
    """The saving of a tie from which the fit lies so many deviations."""
    return PRICE_OF_A_TRACK - sum(each**2 for each in deviations) / 2


def _faintness(fit: Fit, *tracks: Track) -> float:
    return max(math.sqrt(_PLAIN_ES_N0 * fit.lock.noise / min(track.energy for track in tracks)), 1)


def one_transmitter(fit: Fit) -> Iterator[Saving]:
    """Two signals on one clock and one oscillator. 64QAM is such a sum, and so is BPSK of its even and odd bits."""
    for (a, first), (b, second) in combinations(free_signals(fit), 2):
        if abs(first.period / second.period - 1) > SAME_RATE:
            continue
        (early, was), (late, now) = first.relation(second), fit.run.lock.tracks[a].relation(fit.run.lock.tracks[b])
        drift = math.tau * (second.frequency - first.frequency) * fit.duration
        drift += math.remainder(now - was - drift, math.tau)
        binary = first.modulation is second.modulation is Modulation.BPSK
        delay = abs(math.remainder((early + late) / 2, 0.5 if binary else 1))
        # A constellation is its own mirror image, which leaves few angles between its parts.
        skew = math.remainder(was + drift / 2, math.pi / max(first.modulation.line_power, second.modulation.line_power))
        errors = delay / _TIMING_ERROR, drift / 2 / _PHASE_ERROR, skew / _PHASE_ERROR
        yield Saving(_tied(*(each / _faintness(fit, first, second) for each in errors)), (a, b))


def on_off_keying(fit: Fit) -> Iterator[Saving]:
    """BPSK and a tone of its own size and phase, as one tone of FSK is too. PSK's residual carrier is in quadrature."""
    for number, track in free_signals(fit):
        for tone in fit.lock.tones if track.modulation is Modulation.BPSK else ():
            turn = tone.phase + math.tau * tone.frequency * (track.time - tone.time) - track.phase
            apart = (tone.frequency - track.frequency) * track.period / _CARRIER_ERROR
            size = math.log(tone.gain / track.gain + 1e-9) / _GAIN_ERROR
            yield Saving(_tied(apart, size, math.remainder(turn, math.pi) / (6 * _PHASE_ERROR)), (number,))


def real_baseband(fit: Fit) -> Iterator[Saving]:
    """What an FM receiver gives for FSK. Its spectrum repeats every symbol rate, and is its own mirror about 0 Hz.

    So its positive frequencies are one sideband of BPSK at 0 Hz, or offset QPSK whose lower edge lies there.
    """
    tuning = fit.view.tuning
    for number, track in free_signals(fit) if fit.view.region.is_real else ():
        later = fit.run.lock.tracks[number]
        rates = (tuning.frequency * tuning.period + (track.frequency + later.frequency) / 2) * later.period
        places = (0.5, 1.5) if track.modulation.is_offset else (0, 0.5, 1)
        yield Saving(_tied(min(abs(rates - place) for place in places) / _CARRIER_ERROR), (number,))


def image_of_another(fit: Fit) -> Iterator[Saving]:
    """A further signal that a stronger one foretells: its echo, its distortion, or its image from I/Q imbalance."""
    tuning, cut = fit.view.tuning, SAMPLES_PER_SYMBOL * CUT_OFF * fit.lock.row
    for (a, strong), (b, weak) in permutations(enumerate(fit.lock.tracks), 2):
        if weak.is_free and weak.gain < strong.gain and fit.run.residual.size > 8 * cut:
            wave, own = fit.run.remodulated[a], fit.run.remodulated[b][cut:-cut]
            mirror = wave.conj() * phasors(-tuning.frequency * tuning.period, 0, wave.size)
            limited = wave / (np.abs(wave) + 1e-9)
            reaches = (wave, _ECHO_REACH * SAMPLES_PER_SYMBOL), (mirror, 2), (wave * squared(wave), 2), (limited, 2)
            terms = np.vstack([sliding_window_view(x[cut - n :], own.size)[: 2 * n + 1] for x, n in reaches])
            every = 3 * fit.lock.row  # samples, which leaves them independent
            foretold = -math.log(_share_left(own[::every], terms[:, ::every]))
            yield Saving(own.size / every * (foretold - _PRICE_OF_AN_IMAGE) - len(terms), (b,))


def _share_left(values: Samples, terms: Samples) -> float:
    """Of their power, by least squares. Without BLAS, whose threads at this size only spin."""
    gram, match = np.einsum("in,jn->ij", terms.conj(), terms), np.einsum("in,n->i", terms.conj(), values)
    weights = np.linalg.solve(gram + np.diag(1e-4 * gram.diagonal() + 1e-20), match.astype(complex))
    return max(1 - float(np.sum(match.conj() * weights).real) / (float(squared(values).sum()) + 1e-20), 1e-6)


def slower_signal(fit: Fit) -> Iterator[Saving]:
    """Rectangular pulses also fit a multiple of their rate, but then the symbols change only at every few."""
    for number, _ in free_signals(fit):
        yield Saving(find_repetition(fit.sent(number)).saving, (number,))


def narrow_interferer(fit: Fit) -> Iterator[Saving]:
    """A further signal that only traces something narrower. It makes errors, and its own past foretells it."""
    strongest = max(track.gain for track in fit.lock.tracks)
    for number, track in free_signals(fit):
        sent = fit.sent(number)
        if track.gain < strongest and fit.error_rate_of(number) > NO_ERRORS and sent.size > 4 * CUT_OFF:
            foretold = math.log(float(squared(sent).mean()) / prediction_error(sent, 1e-3))
            yield Saving(sent.size * (foretold - _PRICE_OF_AN_INTERFERER) - PRICE_OF_A_TRACK, (number,))
