"""A constant envelope, as FM and FSK have."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from sdis_gr.acquisition.alternatives.saving import Saving, free_signals
from sdis_gr.acquisition.fit import CUT_OFF, PRICE_OF_A_TRACK, Fit
from sdis_gr.dsp.interpolation import shape_pulses
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

_FREE_SAMPLES = 1.5  # in a symbol period, for a band as wide as PSK's
_FILTERS_RIPPLE = 0.1  # the most that a channel filter adds to the variance of FSK's power, over its square
# Shares of the ripple that root-raised-cosine pulses leave in the envelope. The test lies midway between each two.
_OF_PSK, _OF_FM = 0.4, 0.0  # hard-limited QPSK keeps so much, since it still passes through zero
_OF_OFFSET_QPSK, _OF_MSK = 1.0, 0.6  # filtered GMSK off the air showed up to 0.62
_ODDS = 18.0  # nats by which offset QPSK must show a ripple at all: six deviations
_STRONG = 20  # an Es/N0 at which twice the noise does not hide that


def constant_envelope(baseband: Samples) -> float:
    """The score of FM or FSK, whatever its phase does: a Rician envelope against a Rayleigh one."""
    power = squared(baseband).astype(float)
    total = float(power.mean()) + 1e-30
    signal = math.sqrt(max(2 * total**2 - float(np.mean(power**2)), 0))
    noise = max(total - signal, 1e-4 * total)
    match = 2 * np.sqrt(power * signal) / noise
    rician = np.log(special.i0e(match)) + match - (power + signal) / noise
    return _FREE_SAMPLES * (float(rician.mean()) + math.log(total / noise) + 1)


def continuous_phase(fit: Fit) -> Iterator[Saving]:
    """FM with the fit's own phase. It lacks the ripple of the strongest signal's pulses, and has little other."""
    tracks = fit.lock.tracks
    strongest = max(range(len(tracks)), key=lambda number: tracks[number].gain)
    is_like_msk = len(tracks) == 1 and tracks[0].modulation.is_offset and not fit.lock.tones
    if len(free_signals(fit)) < len(tracks) or is_like_msk:
        return
    seen, made = (_inner(fit, squared(wave)) for wave in (fit.samples, fit.samples - fit.run.unexplained))
    allowed = np.var(seen - made) + _FILTERS_RIPPLE * made.mean() ** 2
    unsteady = seen.size / 2 * max(math.log(seen.var() / allowed), 0)
    ripple = _saving(fit, strongest, fit.samples, _OF_PSK, _OF_FM)
    spared = PRICE_OF_A_TRACK * len(fit.lock.tones) + _redundancy_of_turns(fit, strongest)
    yield Saving(ripple - unsteady + spared, tuple(range(len(tracks))))


def _redundancy_of_turns(fit: Fit, number: int) -> float:
    """In nats. PSK takes all turns between its points alike, each anew. FSK takes a few, or holds one for a while."""
    kind = fit.lock.tracks[number].modulation
    if not kind.is_psk or kind.order == 2:
        return 0.0
    turns = np.diff(kind.to_points(fit.run.signals[number].bits).astype(int))
    counts = (np.bincount(each % kind.order, minlength=kind.order) for each in (turns, np.diff(turns)))
    entropy = min(float(special.entr(each / max(each.sum(), 1)).sum()) for each in counts)
    return turns.size * (math.log(kind.order) - entropy) - kind.order


def minimum_shift_keying(fit: Fit) -> Iterator[Saving]:
    """It is offset QPSK but for that ripple."""
    for number, track in free_signals(fit):
        if track.modulation.is_offset:
            alone = fit.run.remodulated[number] + fit.run.residual
            savings = [
                _saving(fit, number, alone, _OF_OFFSET_QPSK, share) + odds for share, odds in ((_OF_MSK, 0), (0, _ODDS))
            ]
            if len(fit.lock.tracks) == 1 and track.energy > _STRONG * fit.noise:
                savings.append(_saving(fit, number, _unfiltered(fit), _OF_OFFSET_QPSK, _OF_FM))
            yield Saving(max(savings), (number,))


def _unfiltered(fit: Fit) -> Samples:
    """The samples judged, from twice the band. The baseband's own filter gives MSK a ripple."""
    view = fit.view
    first, stop = (round(view.tuning.position(time)) - view.region.attempt.since for time in (view.start, fit.stop + 1))
    wide = replace(view.tuning, period=view.tuning.period / 2).baseband(view.region.samples[first:stop], 1.0)[::2]
    return np.pad(wide, (0, max(fit.samples.size - wide.size, 0)))[: fit.samples.size]


def _saving(fit: Fit, number: int, wave: Samples, ours: float, other: float) -> float:
    """If the wave's power has the `other` share of that signal's ripple, and not `ours`."""
    powers = _inner(fit, squared(_with_plain_pulses(fit, number))), _inner(fit, squared(wave))
    ripple, seen = (each - uniform_filter1d(each, 32 * fit.lock.row + 1) for each in powers)  # less any fading
    as_ours, as_other = (float(np.sum((seen - share * ripple) ** 2)) + 1e-20 for share in (ours, other))
    return seen.size / 2 * math.log(as_ours / as_other)


def _with_plain_pulses(fit: Fit, number: int) -> Samples:
    """That signal without its carrier, and without what its pulse has learned."""
    track, later, sent = fit.lock.tracks[number], fit.run.lock.tracks[number], fit.sent(number).astype(np.complex64)
    period, first = (later.time - track.time) / max(sent.size, 1), track.time - fit.view.start
    sent *= phasors(track.modulation.turn / math.tau, 0, sent.size)

    def shaped(values: Samples, delay: float) -> Samples:
        place = SAMPLES_PER_SYMBOL * (first + delay * period), SAMPLES_PER_SYMBOL * period
        return shape_pulses(values, *place, fit.run.residual.size, round(fit.lock.rolloff_of(track), 1))

    wave = shaped(sent.real + 0j, 0) + shaped(1j * sent.imag, 0.5) if track.modulation.is_offset else shaped(sent, 0)
    return wave * np.float32(track.gain * math.sqrt(SAMPLES_PER_SYMBOL * period))


def _inner(fit: Fit, values: Reals) -> Reals:
    cut = SAMPLES_PER_SYMBOL * CUT_OFF * fit.lock.row
    return values[cut:-cut].astype(float)
