"""Looking for signals of other symbol rates over, under or around the one that a search was made for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sdis_gr.acquisition.estimate.carrier import LONGEST_BLOCK, Carrier
from sdis_gr.acquisition.estimate.spectral_fit import Spectra
from sdis_gr.acquisition.estimate.symbol_rate import ClockLine, Edges, rough_rates
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.peaks import running_median
from sdis_gr.dsp.spectrum import survey_spectrum
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.settings import MIN_SAMPLES_PER_SYMBOL, Settings
from sdis_gr.model.tracking import LONGEST_PERIOD, SAME_RATE, SAMPLES_PER_SYMBOL, Track

FEWEST_SLOW_SYMBOLS = 160  # in which the slower signal can be screened and judged
_MOST_CLOCKS = {False: 3, True: 6}  # by whether they are offset: four edges make six pairs
_OCCUPIED = 1.5  # over the noise floor
_PULL_IN = 3e-4  # a difference of rates that the tracker pulls in from
_RESOLVED = 2.5  # cycles within the samples by which two clocks must differ


@dataclass(frozen=True)
class _Wide:
    """Some baseband, and where it lies in the input."""

    baseband: Samples
    tuning: Tuning
    start: int = 0  # the time of its first sample

    def clocks(
        self, settings: Settings, slowest: float, fastest: float, others: Sequence[ClockLine] = ()
    ) -> list[ClockLine]:
        """Rates are in cycles per unit of this time. `others` are the clocks of signals that were taken out."""
        edges, unit = Edges(self.baseband, SAMPLES_PER_SYMBOL), self.tuning.period / settings.sample_rate
        cycles = self.baseband.size / SAMPLES_PER_SYMBOL
        slowest, fastest = (
            max(slowest, FEWEST_SLOW_SYMBOLS / cycles),
            min(fastest, self.tuning.period / MIN_SAMPLES_PER_SYMBOL),
        )
        if slowest >= fastest:
            return []
        given = [rate * unit for rate in settings.symbol_rates]
        kinds = settings.modulations or SEARCHED
        lines = []
        if given:
            lines += edges.hidden_clock_lines([rate for rate in given if slowest < rate < fastest], SAME_RATE)
        elif not all(kind.is_offset for kind in kinds):
            lines += edges.hidden_clock_lines(rough_rates(slowest, fastest))
        if any(kind.is_offset for kind in kinds):
            of_oqpsk = edges.offset_clocks(slowest, fastest, [*lines, *others])
            lines += [x for x in of_oqpsk if not given or any(abs(x.rate / rate - 1) < SAME_RATE for rate in given)]
        distinct: list[ClockLine] = []
        for line in sorted(lines, key=lambda line: (line.is_offset, -line.excess)):
            crowded = sum(each.is_offset == line.is_offset for each in distinct) >= _MOST_CLOCKS[line.is_offset]
            if not crowded and not any(abs(line.rate - each.rate) * cycles < _RESOLVED for each in distinct):
                distinct.append(line)
        return distinct

    def fits(self, groups: Sequence[tuple[ClockLine, ...]], rolloff: float | None) -> list[TunedLock]:
        """The signals of each group of clocks, the likeliest first."""
        if not groups:
            return []
        spectra = Spectra(self.baseband, 0.45 * self.tuning.period)
        fits = [spectra.fit(group, rolloff) for group in groups]
        # A real spectrum fits few shapes well, but the edges of an offset signal may have been paired wrongly.
        fits.sort(key=lambda fit: fit.misfit * any(track.modulation.is_offset for track in fit.lock.tracks))
        return [TunedLock(fit.lock.shifted(self.start), self.tuning) for fit in fits]


def _overlapping_pairs(clocks: list[ClockLine]) -> Iterator[tuple[ClockLine, ...]]:
    """A neighbour, whose centre lies outside the other's band, is no part of the mixture."""
    for pair in combinations(clocks, 2):
        slow, fast = sorted(pair, key=lambda clock: clock.rate)
        if fast.rate < LONGEST_PERIOD * slow.rate and abs(fast.centre - slow.centre) < 0.65 * fast.rate:
            yield fast, slow


def _surroundings(samples: Samples, start: int, tuning: Tuning, floor: float) -> _Wide:
    """All of the band around a tuning that stands above the `floor`. The samples begin at input position `start`."""
    level = running_median(survey_spectrum(samples), 7, "wrap")
    around = np.roll(level, -round((tuning.frequency + 0.5) * level.size))
    empty = np.flatnonzero(around < max(_OCCUPIED * floor, 1e-4 * around[0]))
    above, below = (empty[0] / level.size, 1 - empty[-1] / level.size) if empty.size else (0.5, 0.5)
    above, below = np.clip([above, below], 0.6 / tuning.period, LONGEST_PERIOD / tuning.period).tolist()
    period = max(1 / (above + below), MIN_SAMPLES_PER_SYMBOL)
    first = max(samples.size - round(LONGEST_BLOCK * period), 0)
    wide = Tuning(start + first, tuning.frequency + (above - below) / 2, period, 1.0)
    return _Wide(wide.baseband(samples[first:], 1.0), wide)


def clock_pairs(samples: Samples, start: int, carrier: Carrier, floor: float, settings: Settings) -> list[TunedLock]:
    """Two signals whose clocks both show, of which one is the carrier's. The samples begin at position `start`."""
    wide = _surroundings(samples, start, carrier.tuning, floor)
    own = wide.tuning.period / carrier.tuning.period
    pairs = _overlapping_pairs(wide.clocks(settings, own / LONGEST_PERIOD, min(own * LONGEST_PERIOD, 1.2)))
    mine = [pair for pair in pairs if carrier.is_offset or any(abs(x.rate / own - 1) < SAME_RATE for x in pair)]
    return wide.fits(mine, settings.rolloff)


def hidden_signals(
    residual: Samples, start: int, tuning: Tuning, seen: Sequence[Track], settings: Settings
) -> list[TunedLock]:
    """Each has a clock that the signals `seen` lack, in their residual, which begins at time `start`."""
    rest, taken_out = _Wide(residual, tuning, start), [ClockLine(1 / track.period, 0) for track in seen]
    clocks = rest.clocks(settings, 1 / LONGEST_PERIOD, 1.4, taken_out)
    fastest = min(track.period for track in seen)
    return rest.fits(
        [(x,) for x in clocks if abs(x.centre) < 0.65 and abs(x.rate * fastest - 1) > _PULL_IN], settings.rolloff
    )


def moved(found: TunedLock, tuning: Tuning) -> TunedLock:
    """Under another tuning, with each track's own roll-off."""
    lock = found.lock
    return found.having(replace(track, rolloff=lock.rolloff_of(track)) for track in lock.tracks).under(tuning)
