"""A constant envelope, as FM and FSK have."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from sdis_gr.acquisition.alternatives.saving import Saving, free_signals
from sdis_gr.acquisition.fit import CUT_OFF, Fit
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
    if len(free_signals(fit)) < len(tracks) or (len(tracks) == 1 and tracks[0].modulation.staggered):
        return
    seen, made = (_inner(fit, squared(wave)) for wave in (fit.samples, fit.samples - fit.run.unexplained))
    allowed = np.var(seen - made) + _FILTERS_RIPPLE * made.mean() ** 2
    unsteady = seen.size / 2 * max(math.log(seen.var() / allowed), 0)
    yield Saving(_saving(fit, strongest, fit.samples, _OF_PSK, _OF_FM) - unsteady, tuple(range(len(tracks))))


def minimum_shift_keying(fit: Fit) -> Iterator[Saving]:
    """It is offset QPSK but for that ripple."""
    for number, track in free_signals(fit):
        if track.modulation.staggered:
            alone = fit.run.remodulated[number] + fit.run.residual
            yield Saving(_saving(fit, number, alone, _OF_OFFSET_QPSK, _OF_MSK), (number,))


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

    wave = shaped(sent.real + 0j, 0) + shaped(1j * sent.imag, 0.5) if track.modulation.staggered else shaped(sent, 0)
    return wave * np.float32(track.gain * math.sqrt(SAMPLES_PER_SYMBOL * period))


def _inner(fit: Fit, values: Reals) -> Reals:
    cut = SAMPLES_PER_SYMBOL * CUT_OFF * fit.lock.row
    return values[cut:-cut].astype(float)
