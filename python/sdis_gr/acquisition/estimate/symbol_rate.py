"""Symbol clocks, from samples that are tuned to a band. Rates and frequencies are in multiples of its width.

A signal's spectrum repeats every symbol rate, so its upper edge is a copy of its lower edge, and the two beat at
that rate. Neither the shape of the noise nor a moving carrier disturbs this clock line.
Offset QPSK has none. But each of its edges is its own mirror image, and so gives a line when it is squared.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from sdis_gr.acquisition.estimate.lines import PHASES, Oversampled
from sdis_gr.dsp.peaks import against_floor, chance_level, refine_peak, squared
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.modulation import PSK

_PADDING = 2
_FINE_PADDING = 8  # where no peak is interpolated
_LEAST_EXCESS = 5.0  # above the chance level: wrong about once in 400 tries
_WEIGHTINGS = 4
_RATIO = 1.2  # between the rough rates that are tried
_REACH = _RATIO**0.5 - 0.99
_MOST_EDGES = 6
# A peak on a passband is narrower than its band seems, and Manchester's chips span two bands.
ANY_RATES = tuple(_RATIO**power for power in range(-6, 6))
NEAR_RATES = ANY_RATES[5:8]
_EDGE = 0.25  # of the rate: half the width of an edge, for a common roll-off and an uncertain centre
_LOWEST_EDGE = 0.08  # of the spectrum's peak: a signal's own edges have half, or a fifth with a tone or a slope
_LOUDEST_BIN = 12  # over its neighbours; a tone is cut down to this, or two would beat like a clock


@dataclass(frozen=True)
class ClockLine:
    rate: float
    excess: float  # its power over the noise's, less what chance would reach
    centre: float = 0.0  # of its signal: to a tenth of the rate, and exactly if that is offset
    is_offset: bool = False


class Edges:
    """A spectrum in which to look for clock lines. There are `oversampling` samples for each cycle of the width."""

    def __init__(self, samples: Samples, oversampling: float) -> None:
        ramp = np.minimum(np.arange(samples.size), np.arange(samples.size)[::-1]) / (4 * oversampling)
        samples = samples * np.minimum(ramp, 1).astype(np.float32)  # or the ends would splatter over the stop bands
        self._spectrum = fft.fft(samples, fft.next_fast_len(samples.size))
        self._bins = self._spectrum.size / oversampling  # in the band's width
        power = squared(self._spectrum) + np.float32(1e-30)
        # Whitened, so that a strong neighbour counts for no more than noise.
        flat = against_floor(power + 1e-4 * power.mean(), max(round(self._bins / 12), 16))
        self._level = ndimage.uniform_filter1d(
            np.minimum(flat, _LOUDEST_BIN) / flat * power, max(round(self._bins / 6), 16), mode="wrap"
        )
        self._white = self._spectrum * np.sqrt(
            np.minimum(flat, _LOUDEST_BIN) / (power + 1e-4 * power.mean()), dtype="f"
        )

    def clock_lines(self, rough_rates: Iterable[float], reach: float = _REACH) -> list[ClockLine]:
        """The clearest line within `reach` of each rate, wherever in the band a signal of that rate could lie."""
        found = []
        for rate in rough_rates:
            centres = self._centres(rate, _play(rate))
            distance = round(rate * self._bins)
            found += self._lines_near(
                rate, reach, centres[[self._could_hold(each, distance) for each in centres.tolist()]]
            )[:1]
        return found

    def hidden_clock_lines(self, rough_rates: Iterable[float], reach: float = _REACH) -> list[ClockLine]:
        """Those of signals that need not stand out in the spectrum, and may be close in rate."""
        lines = (self._lines_near(rate, reach, self._centres(rate, _play(rate) + _EDGE)) for rate in rough_rates)
        return [line for each in lines for line in each]

    def beats(self, rates: Reals) -> Reals:
        """The power of a clock line at each rate over their mean, for a signal that fills the band."""
        distance = round(self._bins)
        low, high = self._edges(1, np.array([0, distance]) - distance // 2)
        power = squared(fft.fft(high * low.conj(), _FINE_PADDING * low.size))
        seen = power.take(np.rint(_FINE_PADDING * (rates * self._bins - distance)).astype(int), mode="wrap")
        return np.asarray(seen / (seen.mean() + 1e-30))

    def offset_clocks(self, lowest: float, highest: float, plain: Sequence[ClockLine] = ()) -> list[ClockLine]:
        """Between those rates, the likeliest first. Two signals' edges can also be paired wrongly.

        `plain` are the clock lines of the other signals.
        """
        edges: dict[float, float] = {}
        for rate in 2.0 ** np.arange(np.floor(np.log2(highest)), np.log2(lowest) - 0.5, -1):
            for edge, excess in self._mirrored_edges(rate, max(highest, 1) / 2 + _EDGE):
                same = next((each for each in edges if abs(each - edge) * self._bins < 1), edge)
                if excess > edges.get(same, 0):
                    edges.pop(same, None)
                    edges[edge] = excess
        edges = dict(sorted(edges.items(), key=lambda each: -each[1])[: 2 * _MOST_EDGES])
        # BPSK has these lines too, and a stronger one midway.
        of_bpsk = {
            each
            for low, middle, high in combinations(sorted(edges), 3)
            if abs(middle - (low + high) / 2) * self._bins < 1 and edges[middle] > max(edges[low], edges[high])
            for each in (low, middle, high)
        }
        for low, high in combinations(sorted(edges), 2):
            if any(abs(high - low - line.rate / 2) * self._bins < 1 for line in plain):
                of_bpsk |= {low, high}
        pairs = [
            ClockLine(high - low, min(edges[low], edges[high]), (low + high) / 2, is_offset=True)
            for low, high in combinations(sorted(edges.keys() - of_bpsk), 2)
            if lowest < high - low < highest
        ]
        return sorted(pairs, key=lambda one: -sum(x.excess for x in pairs if abs(x.rate - one.rate) * self._bins < 0.3))

    def centre(self, rate: float, near: float | None) -> float:
        """Of the signal with that clock: where the edges' product is greatest, within a rate of `near`."""
        distance, reach = round(rate * self._bins), round((_play(rate) + _EDGE * rate) * self._bins)
        lower = np.arange(-reach, reach + 1) - distance // 2
        # The rate lies between two bins, so the product may show at either.
        lows = self._spectrum.take(lower, mode="wrap").conj()
        products = [self._spectrum.take(lower + distance + more, mode="wrap") * lows for more in (-1, 0, 1)]
        profile = np.array(products)
        for _ in range(3):  # nearly a Gaussian filter
            profile = ndimage.uniform_filter1d(profile, distance // 5 | 1, mode="constant")
        profile = squared(profile).sum(axis=0)
        if near is not None and abs(near) * self._bins < reach:
            profile *= np.abs(np.arange(-reach, reach + 1) - near * self._bins) < 0.6 * distance
        return (int(profile.argmax()) - reach) / self._bins

    def _could_hold(self, centre: int, width: int) -> bool:
        """Whether a signal's edges could lie there. Sidelobes and a filter's skirts beat too, but lie far lower."""
        level = self._level.take(centre + np.linspace(-width // 2, width // 2, 9).astype(int), mode="wrap")
        return bool(min(level[0], level[-1]) > _LOWEST_EDGE * max(level.max(), self._level[0]))

    def _centres(self, rate: float, play: float) -> NDArray[np.intp]:
        steps = round(play / (0.2 * rate))
        return np.rint(np.arange(-steps, steps + 1) * 0.2 * round(rate * self._bins)).astype(int)

    def _edges(self, rate: float, middles: NDArray[np.intp]) -> Samples:
        """The band around each of those bins, in time."""
        half = self._half_edge(rate)
        taper = np.cos(np.pi / 2 * np.arange(-half, half) / half).astype(np.float32)
        bands = self._white.take(middles[:, None] + np.arange(-half, half), mode="wrap")
        return fft.ifft(bands * taper, fft.next_fast_len(3 * half))  # type: ignore[no-any-return]

    def _half_edge(self, rate: float) -> int:
        return max(round(_EDGE * 1.2 * rate * self._bins), 8)

    def _lines_near(self, rate: float, reach: float, centres: NDArray[np.intp]) -> list[ClockLine]:
        if not centres.size:
            return []
        distance = round(rate * self._bins)
        low, high = (self._edges(rate, centres - distance // 2 + at) for at in (0, distance))
        most = round(_PADDING * reach * distance) + 1
        shown = max(most + 1, _PADDING * self._half_edge(rate) // 3)
        peaks = _peaks(high * low.conj(), 0 * centres, 0, most, shown, 2)
        return [ClockLine((distance + at) / self._bins, excess, centres[row] / self._bins) for row, at, excess in peaks]

    def _mirrored_edges(self, rate: float, play: float) -> list[tuple[float, float]]:
        """The frequency and the excess of each."""
        middles, half = self._centres(rate, play), self._half_edge(rate)
        most = _PADDING * half * 3 // 4
        peaks = _peaks(self._edges(rate, middles) ** 2, 2 * middles, 2 * half, most, most + 1, _MOST_EDGES)
        return [((middles[row] + at / 2) / self._bins, excess) for row, at, excess in peaks]


def _peaks(
    products: Samples, shifts: NDArray[np.intp], middle: int, most: int, shown: int, count: int
) -> list[tuple[int, float, float]]:
    """The clearest lines in the rows' spectra, up to `most` padded bins from bin `middle`: row, offset and excess.

    One line shows in several rows, lower by the `shifts` of each.
    """
    power = squared(fft.fft(products, _PADDING * products.shape[1]))
    power = power.take(_PADDING * middle + np.arange(-shown, shown + 1), 1, mode="wrap")
    # Where a filter cuts an edge off, the noise's beats are far from flat, so the floor is a local one.
    local = ndimage.uniform_filter1d(np.sqrt(power), max(96, shown // 8), mode="nearest") ** 2 * 4 / np.pi
    beats: Reals = power / np.maximum(local, np.median(power, axis=1, keepdims=True) / np.log(2) + 1e-30)
    near = beats[:, shown - most : shown + most + 1].copy()
    found: list[tuple[int, float, float]] = []
    while len(found) < count and (excess := float(near.max()) - chance_level(near.size)) > _LEAST_EXCESS:
        row, column = map(int, np.unravel_index(near.argmax(), near.shape))
        found.append((row, (refine_peak(beats[row], column + shown - most) - shown) / _PADDING, excess))
        # A strong line has sidelobes, which fall with the square of the distance.
        moved = column + _PADDING * shifts[row] - _PADDING * shifts[:, None]
        distance = np.abs(np.arange(near.shape[1]) - moved) / _PADDING
        near[(distance < 1.5) | (near * distance**2 < 0.4 * near[row, column])] = 0
    return found


def rough_rates(lowest: float, highest: float) -> list[float]:
    """So that every rate between those is within the usual reach of one."""
    return [highest / _RATIO ** (step + 0.5) for step in range(math.ceil(math.log(highest / lowest, _RATIO)))]


def _play(rate: float) -> float:
    """How far a signal's centre may lie from the band's, if either is to lie within the other."""
    return abs(1 - rate) / 2 + 0.1 * rate


def rate_from_carrier_lines(baseband: Samples, rolloff: float, reach: float) -> float | None:
    """From baseband: the rate, as the distance between a carrier line and its sideband.

    Two equal signals half a symbol apart cancel each other's clock line, but not these.
    """
    filtered = Oversampled(baseband, rolloff)
    best, found = 0.0, None
    for modulation in PSK:
        for series in filtered.weighted_powers(modulation, filtered.bank(modulation)[1][:_WEIGHTINGS]):
            power = squared(fft.fft(series.T.ravel(), _PADDING * series.size))
            bins = power.size // PHASES  # in one rough symbol rate
            near = np.arange(-2 * bins, 2 * bins)
            strength = against_floor(power[near], bins // 8)
            middle = bins + int(strength[bins:-bins].argmax())
            if strength[middle] < chance_level(2 * bins) + 2:
                continue
            distances = np.arange(int(bins * (1 - reach)), int(bins * (1 + reach)))
            # The other carrier's sidebands do not lie alike on both sides of this line, so a product leaves them out.
            above, below = (strength.take(middle + side * distances, mode="wrap") for side in (1, -1))
            sides = 2 * np.sqrt(above * below)
            peak = int(sides.argmax())
            if sides[peak] > max(best, chance_level(distances.size) + _LEAST_EXCESS + 2):
                best, found = sides[peak], (distances[0] + refine_peak(sides, peak)) / bins
        if found:
            break  # at a higher power two signals make a line together, with one sideband of each
    return found
