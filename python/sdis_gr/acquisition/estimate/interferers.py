"""What else is in a carrier's band: tones, and interferers that are narrower than it."""

import cmath
import math

import numpy as np
from scipy import fft, ndimage

from sdis_gr.detection.contract import Progress
from sdis_gr.dsp.excision import find_tones
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.spectrum import power_spectrum
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.interferer import Interferer
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Track

MOST_TONES = 3
_HARMFUL_TONE = 0.1  # of the noise; wrong decisions hide half of a tone's power, and twice this costs 1 dB
_LINE_WIDTH = 2  # bins on either side
_BINS = 128  # so 768 symbols give 23 averages, and with the smoothing a level to 17%
_PEAK = 2.5  # over the floor: nine of those deviations
_SKIRT = 1.4  # and where an interferer is taken to end
_REACH = 0.8  # symbol rates from the centre, within which the baseband is flat
_WIDEST = 0.5  # symbol rates. The signals' own misfit is as wide as they are
_CONSTANT_KURTOSIS = 1.5  # halfway from that of a constant envelope to that of noise


def tones_in(baseband: Samples, start: int) -> tuple[Track, ...]:
    """For `Lock.tones`. The baseband begins at time `start`."""
    time, rate = start + baseband.size // 2 / SAMPLES_PER_SYMBOL, SAMPLES_PER_SYMBOL
    return tuple(
        Track(
            Modulation.BPSK,
            abs(x.amplitude),
            time,
            cmath.phase(x.amplitude),
            rate * x.frequency,
            sweep=rate**2 * x.sweep,
        )
        for x in find_tones(baseband, MOST_TONES)
    )


def hidden_tones(run: Progress, start: int) -> tuple[Track, ...]:
    """Those that show only in the residual of a run that began at time `start`."""
    # What a known tone leaves is none. Two trackers on one tone would grow without bound, in opposite phases.
    resolution = _LINE_WIDTH * SAMPLES_PER_SYMBOL / max(run.residual.size, 1)
    return tuple(
        tone
        for tone in tones_in(run.residual, start)
        if tone.gain**2 > _HARMFUL_TONE * run.lock.noise
        and all(abs(tone.frequency - known.frequency) > resolution for known in run.lock.tones)
        and not any(each.covers(tone.frequency) for each in run.lock.interferers)
    )


def find_interferers(baseband: Samples, signals_power: float, reach: float = _REACH) -> tuple[Interferer, ...]:
    """The strongest peak of the spectrum, if it is narrow and lies within the carrier. `baseband` may be a residual."""
    if baseband.size < 8 * _BINS:
        return ()
    frequency = SAMPLES_PER_SYMBOL * (np.arange(_BINS) / _BINS - 0.5)
    density = power_spectrum(baseband, _BINS) / SAMPLES_PER_SYMBOL
    level = ndimage.uniform_filter1d(density, 3)
    floor = float(np.percentile(level[np.abs(frequency) < min(reach, 0.6)], 35)) + 1e-4 * signals_power
    peak = int(np.argmax(level * (np.abs(frequency) < 0.55)))
    peaks, _ = ndimage.label((level > _SKIRT * floor) & (np.abs(frequency) < _REACH))
    inside = peaks == peaks[peak]
    if level[peak] < _PEAK * floor or level[peak] < max(level[peak - 1], level[peak + 1]):
        return ()
    excess, bin_width = np.maximum(density - floor, 0) * inside, SAMPLES_PER_SYMBOL / _BINS
    centre = float(np.average(frequency, weights=excess))
    bandwidth = math.sqrt(12 * np.average((frequency - centre) ** 2, weights=excess))  # of a flat one with that spread
    if bandwidth > _WIDEST:
        return ()
    power = float(excess.sum()) * bin_width
    return (
        Interferer(
            centre,
            bandwidth,
            power,
            _has_constant_envelope(baseband, frequency, inside, power),
            tuple(zip((frequency[inside] - centre) / bandwidth, excess[inside] / floor, strict=True)),
        ),
    )


def _has_constant_envelope(baseband: Samples, frequency: Reals, inside: Reals, power: float) -> bool:
    passed = np.interp(fft.fftfreq(baseband.size, 1 / SAMPLES_PER_SYMBOL), frequency, inside.astype(float))
    envelope = squared(fft.ifft(fft.fft(baseband) * passed))
    # Gaussian noise adds nothing to the fourth cumulant.
    return float(np.mean(envelope**2) - 2 * envelope.mean() ** 2) / power**2 + 2 < _CONSTANT_KURTOSIS
