"""The symbol rate of short bursts whose clock lines all but cancel, from features that are each too faint alone.

The clock line that is left and the sidebands of a carrier line are independent, so their log-likelihoods add.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sdis_gr.acquisition.estimate.lines import PHASES, Oversampled
from sdis_gr.acquisition.estimate.summary import summarise
from sdis_gr.acquisition.estimate.symbol_rate import Edges
from sdis_gr.dsp.peaks import against_floor, squared
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import Modulation

_ROLLOFF = 0.4  # of the matched filter, since so few symbols show the true one no better
_RATES = (0.87, 1.08)  # in the band's widths, which in a short burst are up to 14% too large
_PADDING = 4
_WEIGHTINGS = 4
_CARRIERS = 32  # padded bins: a few lines
_FURTHEST = 0.1  # cycles a symbol from the band's centre
_TRIED = 2  # for two QPSK bursts of like power, the first is right in 82% of draws and the second in 6% more


def likeliest_rates(edges: Edges, baseband: Samples) -> list[float]:
    """In the band's widths. The baseband takes that width for its symbol rate."""
    summary = summarise(baseband, _ROLLOFF)
    # The power steps as the bursts come and go, which takes their kurtosis close to that of noise.
    if not (summary.improper or summary.kurtosis < 2):
        return []
    filtered = Oversampled(baseband, _ROLLOFF)
    bins = _PADDING * filtered.symbols
    distances = np.arange(*(round(rate * bins) for rate in _RATES))
    if summary.improper:
        # At any other power, two BPSK signals also make lines together.
        kind, powers = Modulation.BPSK, [filtered.plain_powers(Modulation.BPSK)]
    else:
        kind = Modulation.QPSK
        powers = list(filtered.weighted_powers(kind, filtered.bank(kind)[1][:_WEIGHTINGS]))
    lines = [_with_sidebands(series, kind, distances) for series in powers]
    strength, rates = np.max(lines, axis=0) + edges.beats(distances / bins), []
    for _ in range(_TRIED):
        peak = int(strength.argmax())
        rates.append(float(distances[peak] / bins))
        strength[max(peak - 2 * _PADDING, 0) : peak + 2 * _PADDING] = 0
    return rates


def _with_sidebands(series: Samples, kind: Modulation, distances: NDArray[np.intp]) -> Reals:
    """For each distance, the greatest strength of a carrier line and two sidebands so far from it."""
    power = squared(fft.fft(series.T.ravel(), _PADDING * series.size))
    bins = power.size // PHASES
    strength = against_floor(power[np.arange(-2 * bins, 2 * bins)], bins // 4)
    reach = round(kind.line_power * _FURTHEST * bins)
    middles = 2 * bins - reach + np.argsort(strength[2 * bins - reach : 2 * bins + reach])[-_CARRIERS:, None]
    # The other carrier's sidebands do not lie alike on both sides of this line, so a product leaves them out.
    sides = 2 * np.sqrt(strength[middles - distances] * strength[middles + distances])
    return np.asarray((strength[middles] + sides).max(axis=0))
