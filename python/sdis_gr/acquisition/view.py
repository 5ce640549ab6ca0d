"""An emission under one tuning: the samples that its models are tried on, and their features, each computed once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.budget import Budget
from sdis_gr.acquisition.estimate.carrier import LONGEST_BLOCK, Carrier
from sdis_gr.acquisition.estimate.lines import Line, find_lines
from sdis_gr.acquisition.estimate.other_clocks import clock_pairs
from sdis_gr.acquisition.estimate.summary import Summary, summarise
from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.acquisition.survey import Emission
from sdis_gr.detection.interference import notched
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.excision import excised
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.slope import levelled
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.interferer import Interferer
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track

JUDGING = 768  # symbols on which a model is scored
_JUDGING_IF_FORCED = 4096  # in which QPSK at 1 dB fits its own carrier better than any other
SCREENING = 192  # and on which a first estimate is tried
_FEWEST_JUDGED = 256  # of a slow signal
_RIM = 24  # symbols by which the survey may miss an emission's ends
_NEARBY = 1024  # symbols on either side, through which a restless carrier may still make a line
_LINE_SYMBOLS_A_TRIAL = 600  # for one modulation
_SPARE_CAPACITY = 0.3  # bits a symbol, for the errors of its estimate
_OWN_FLOOR = 1e-3  # of the power: what the demodulator's own errors leave


@dataclass(frozen=True, eq=False)
class Region:
    """A time of one emission. Its samples are normalised, and begin at `attempt.since`."""

    attempt: Attempt
    samples: Samples
    emission: Emission
    budget: Budget
    is_real: bool  # whether the input is a real signal, without its negative frequencies

    def view(self, carrier: Carrier, anchor: float | None = None) -> View:
        """Of the newest symbols. Trials start near the input position `anchor`, or else lie in the middle."""
        span = self.emission.span
        first = max(span.start, span.stop - round(LONGEST_BLOCK * carrier.tuning.period))
        tuning = replace(carrier.tuning, start=self.attempt.since + first, scale=1.0)
        baseband = tuning.baseband(self.samples[first : span.stop], 1.0)
        scale = 1 / (math.sqrt(squared(baseband).mean()) + 1e-12)
        block = SampleBlock(baseband * scale, self.attempt.known, self.budget)
        rim = min(_RIM, max(block.end - SCREENING, 0) // 2)
        start = (block.end - JUDGING) // 2 if anchor is None else round(tuning.time(anchor))
        start = max(rim, min(start, block.end - rim - JUDGING))
        return View(self, carrier, replace(tuning, scale=scale), block, start, block.end - rim)


@dataclass(frozen=True, eq=False)
class View:
    region: Region
    carrier: Carrier
    tuning: Tuning
    block: SampleBlock
    start: int  # of every trial
    end: int  # of the symbols that can be judged
    # What shows before any signal is found, and so belongs to every first model here.
    tones: tuple[Track, ...] = ()
    interferers: tuple[Interferer, ...] = ()
    slope: float = 0.0  # of the passband: see `dsp.slope`

    @property
    def settings(self) -> Settings:
        return self.region.attempt.settings

    @property
    def is_plain(self) -> bool:
        return not (self.tones or self.interferers or self.slope)

    @property
    def rolloff(self) -> float:
        return self.carrier.rolloff

    def stop(self, row: int = 1) -> int:
        """Of the symbols judged. See `Lock.row`."""
        return min(
            self.start + max(_JUDGING_IF_FORCED if self.settings.force else JUDGING, _FEWEST_JUDGED * row), self.end
        )

    def kinds(self, period: float = 1.0) -> list[Modulation]:
        """The modulations that a signal of that period may have."""
        named = self.settings.modulations_at(self.settings.sample_rate / (self.tuning.period * period))
        return [kind for kind in SEARCHED if kind in (named or SEARCHED)]

    @cached_property
    def previous(self) -> Lock | None:
        """The last lock or the user's channel, if that was on this carrier."""
        previous = self.region.attempt.previous
        return previous.under(self.tuning).lock.at(self.start) if previous and self.carrier.familiar else None

    @cached_property
    def signals_alone(self) -> Samples:
        """The baseband without the tones, the interferers and the slope."""
        baseband = excised(self.block.baseband) if self.tones else self.block.baseband
        return levelled(notched(baseband, self.interferers), self.slope)

    @cached_property
    def summary(self) -> Summary:
        """Of the symbols judged."""
        return summarise(self._between(self.start, self.stop()), self.rolloff)

    @cached_property
    def whole_summary(self) -> Summary:
        return summarise(self.signals_alone, self.rolloff)

    @cached_property
    def floor(self) -> float:
        """The noise that the spectrum shows beside the signals, as in `Lock`."""
        return max(self.carrier.floor * self.tuning.scale**2, _OWN_FLOOR * self.summary.power)

    @property
    def noise(self) -> float:
        """The floor, as far as a signal that can be found allows."""
        return min(max(self.floor, 0.004 * self.summary.power), 0.55 * self.summary.power)

    def can_carry(self, bits: float) -> bool:
        """So many a symbol period, or else it is the user's word or code that says so."""
        if self.settings.force:
            return True
        # Roughly, and over the least noise in the spectrum. A mixture also uses the roll-off.
        lowest = min(self.floor, self.region.emission.floor / self.tuning.period * self.tuning.scale**2)
        capacity = (1 + 0.6 * self.rolloff) * math.log2(1 + self.summary.power / (lowest + 1e-12))
        return bits < (capacity + _SPARE_CAPACITY) * (2 if self.settings.seeks_code else 1)

    @property
    def _kinds_with_lines(self) -> list[Modulation]:
        """16 points make one only where they are nearly alone."""
        kinds = (kind for kind in self.kinds() if self.summary.could_have_16_points or not kind.is_multi_amplitude)
        return [kind for kind in kinds if self.can_carry(kind.width)]

    @cached_property
    def nearby_lines(self) -> list[Line]:
        first = max(self.start + JUDGING // 2 - _NEARBY, 0)
        return self.lines_in(self._between(first, first + 2 * _NEARBY), first, self._kinds_with_lines)

    @cached_property
    def lines(self) -> list[Line]:
        """Of all the symbols."""
        if self.block.end < 3 * _NEARBY:
            return self.nearby_lines
        return self.lines_in(self.signals_alone, 0, self._kinds_with_lines)

    def lines_in(self, baseband: Samples, start: int, kinds: Sequence[Modulation], rolloff: float = 0) -> list[Line]:
        self.region.budget.spend(len(kinds) * (0.5 + baseband.size / SAMPLES_PER_SYMBOL / _LINE_SYMBOLS_A_TRIAL))
        return find_lines(baseband, rolloff or self.rolloff, kinds, start)

    @cached_property
    def clock_pairs(self) -> list[TunedLock]:
        """Two signals whose clocks both show in the input, of which one is this view's."""
        attempt, emission = self.region.attempt, self.region.emission
        self.region.budget.spend(10 + self.block.end / 500)
        samples, start = self.region.samples[emission.span], attempt.since + emission.span.start
        return clock_pairs(samples, start, self.carrier, emission.floor, self.settings)

    def _between(self, start: int, stop: int) -> Samples:
        return self.signals_alone[SAMPLES_PER_SYMBOL * start : SAMPLES_PER_SYMBOL * stop]
