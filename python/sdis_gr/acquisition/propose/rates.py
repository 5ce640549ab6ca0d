"""Signals of other symbol rates. Each has a clock line of its own, which tells all but its modulation and phase."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from sdis_gr.acquisition.estimate.carrier import LONGEST_BLOCK, Carrier, Clock, is_like
from sdis_gr.acquisition.estimate.interferers import find_interferers
from sdis_gr.acquisition.estimate.lines import CLEAR, shortlist
from sdis_gr.acquisition.estimate.other_clocks import FEWEST_SLOW_SYMBOLS, hidden_signals, moved
from sdis_gr.acquisition.estimate.repetition import find_repetition, odd_pattern
from sdis_gr.acquisition.fit import Fit, Model
from sdis_gr.acquisition.propose.tracks import DELAYS, aliases, as_kind, changed_model, estimated, replacing
from sdis_gr.acquisition.view import View
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import LONGEST_PERIOD, SAME_RATE, SAMPLES_PER_SYMBOL, Lock, Track

# Of its own rate: the error of a fitted centre. With 16 points, so wide a carrier search would lose too much.
_CENTRE_SPREAD = {False: 0.015, True: 0.005}
_LINE_SYMBOLS = 1000  # of its own, on either side of the start, in which a signal's carrier line is sought
_NEAR_TIMING = 0.15  # of a symbol
_MOST_TRIED = 2  # sets of clocks
_STAND_IN_ERRORS = 0.01
_WIDEST_HIDDEN = 1.1  # times a view's rate
_HIDDEN_BY_ERRORS = 6  # the share of a signal that is missing from a residual, over the error rate of the other
_ON_A_PEDESTAL = 1.7  # the floor beside a carrier, over the lowest: a wider signal that could be decoded makes 3.7


class OwnBaseband:
    """Some of a view's baseband, which begins at time `start`, tuned to one signal's rate and carrier."""

    def __init__(self, view: View, track: Track, baseband: Samples, start: int) -> None:
        self._view, self._track = view, track
        self._rolloff = track.rolloff or view.rolloff
        frequency = track.frequency if track.period > 1 + SAME_RATE else 0.0
        self._whole = Tuning(-SAMPLES_PER_SYMBOL * start, 0, SAMPLES_PER_SYMBOL, 1.0)
        self._own = Tuning(0, frequency / SAMPLES_PER_SYMBOL, SAMPLES_PER_SYMBOL * track.period, 1.0)
        self.samples = self._own.baseband(baseband, self._rolloff)
        self.tuning = Tuning(round(view.tuning.position(start)), 0, view.tuning.period * track.period, 1.0)  # its times

    def in_view(self, track: Track) -> Track:
        return TunedLock(Lock((track,), self._rolloff, 0), self._own).under(self._whole).lock.tracks[0]

    def lines(self, kinds: Sequence[Modulation]) -> list[Track]:
        """The signal as each modulation that makes a line, at the alias that is nearest to its own carrier."""
        track, found = self._track, []
        for line in map(self.in_view, shortlist(self._view.lines_in(self.samples, 0, kinds, self._rolloff), CLEAR)):
            frequency = track.frequency + math.remainder(
                line.frequency - track.frequency, 1 / (line.modulation.line_power * track.period)
            )
            choices = aliases(
                self._view,
                replace(line, gain=track.gain, frequency=frequency, rolloff=track.rolloff),
                1,
                track.frequency,
            )
            found += sorted(choices, key=lambda each: abs(each.frequency - track.frequency))[:1]
        return found


def may_mix_rates(view: View) -> bool:
    settings = view.settings
    return settings.most_signals > 1 and len(set(settings.symbol_rates)) != 1 and view.carrier.clock is Clock.CLEAR


def on_a_pedestal(view: View) -> bool:
    """Whether the floor beside the carrier may be a wider signal."""
    return view.carrier.floor > _ON_A_PEDESTAL * view.region.emission.floor / view.tuning.period


def from_clock_pairs(view: View) -> Iterator[Model]:
    for pair in view.clock_pairs[:_MOST_TRIED] if may_mix_rates(view) else ():
        if own := view_of(view, pair):
            lock = moved(pair, own.tuning).lock.at(own.start)
            first = max(own.start - _LINE_SYMBOLS * lock.row, 0)
            baseband = own.block.between(first, own.start + _LINE_SYMBOLS * lock.row)
            for tracks in product(*(_choices(own, shape, baseband, first) for shape in lock.tracks)):
                yield estimated(own, lock.having(tracks), fast=True)


def add_at_another_rate(fit: Fit) -> Iterator[Model]:
    """Its clock shows in the residual, or in the input beside that of the fit's one signal."""
    view, strongest = fit.view, max(track.gain for track in fit.lock.tracks)
    # It may have passed for a signal that makes errors, or for an interferer, and its idle pattern for tones.
    sure = [x for n, x in enumerate(fit.lock.tracks) if x.gain == strongest or fit.error_rate_of(n) < _STAND_IN_ERRORS]
    hinted = len(sure) < len(fit.lock.tracks) or on_a_pedestal(view) or not fit.is_at_the_floor
    if not (may_mix_rates(view) and len(sure) < view.settings.most_signals and fit.score > 0):
        return
    if not (hinted or find_interferers(fit.run.unexplained, fit.lock.power)):
        return
    fit = replace(
        fit, lock=Lock(tuple(sure), fit.lock.rolloff, fit.noise + fit.lock.power - sum(x.gain**2 for x in sure))
    )
    for shape in _further_shapes(fit):
        seen = moved(TunedLock(fit.lock, view.tuning), shape.tuning)
        both = replace(
            shape, lock=replace(seen.lock, tracks=seen.lock.tracks + shape.lock.tracks, noise=shape.lock.noise)
        )
        if own := view_of(view, both):
            lock = moved(both, own.tuning).lock.at(own.start)
            *old, new = lock.tracks
            reach = round(_LINE_SYMBOLS * new.period)
            remainder = own.block.remainder(moved(seen, own.tuning).lock, own.start, reach, 0)
            yield from (estimated(own, lock.having((*old, each)), True) for each in _choices(own, new, *remainder))


def rate_of_bytes(fit: Fit) -> Iterator[Model]:
    """For a slower signal that idles: the rate at which its pattern fills a byte."""
    for number, track in enumerate(fit.lock.tracks):
        if track.period > 1 + SAME_RATE and (length := odd_pattern(fit.sent(number))):
            period = track.period * length / 8
            for delay in DELAYS:
                other = replace(as_kind(track, track.modulation), period=period, response=()).shifted(delay * period)
                yield changed_model(fit, replacing(fit.lock.tracks, number, other))


def lower_rate(fit: Fit) -> Iterator[Model]:
    """For a signal whose decisions repeat."""
    for number, track in enumerate(fit.lock.tracks):
        saving, factor, first = find_repetition(fit.sent(number))
        if saving > 0 and track.is_free and not track.modulation.is_offset:
            middle = track.advanced(first).shifted((factor - 1) / 2 * track.period)
            slower = replace(as_kind(middle, track.modulation), period=factor * track.period, response=())
            signals = TunedLock(fit.lock.having(replacing(fit.lock.tracks, number, slower)), fit.view.tuning)
            if own := view_of(fit.view, signals):
                yield estimated(own, moved(signals, own.tuning).lock.at(own.start), fast=True)


def _further_shapes(fit: Fit) -> Iterator[TunedLock]:
    view, tracks = fit.view, fit.lock.tracks
    residual, start = fit.remainder(LONGEST_BLOCK)
    view.region.budget.spend(10 + residual.size / 1000)
    hiding = 1 + min(_HIDDEN_BY_ERRORS * fit.error_rate, 0.3)
    for found in hidden_signals(residual, start, view.tuning, tracks, view.settings)[:_MOST_TRIED]:
        lock = found.lock.having(replace(track, gain=hiding * track.gain) for track in found.lock.tracks)
        yield replace(found, lock=replace(lock, noise=min(lock.noise, view.floor)))
    # A much faster signal reaches beyond the view.
    for pair in view.clock_pairs[:1] if len(tracks) == 1 else ():
        if (fastest := pair.having(pair.lock.fastest)).period * _WIDEST_HIDDEN < view.tuning.period:
            yield fastest


def view_of(view: View, signals: TunedLock, anchor: float | None = None) -> View | None:
    """That of the fastest, if it has enough symbols of the slowest. See `Region.view`."""
    fastest, previous = signals.lock.fastest[0], view.region.attempt.previous
    tuning = Tuning(
        0, signals.frequency, signals.period, 1.0, channel_edge=signals.tuning.channel_edge if anchor else None
    )
    noise = min(moved(signals, tuning).lock.noise, view.carrier.floor * view.tuning.period / tuning.period)
    carrier = Carrier(
        tuning, signals.lock.rolloff_of(fastest), noise, Clock.CLEAR, bool(previous and is_like(tuning, previous))
    )
    own = view.region.view(carrier, anchor or view.tuning.position(view.start))
    row = moved(signals, own.tuning).lock.row
    return own if own.end - own.start >= FEWEST_SLOW_SYMBOLS * row and row <= LONGEST_PERIOD else None


def _choices(view: View, shape: Track, baseband: Samples, start: int) -> list[Track]:
    """One of each modulation, with its carrier from a line if it has one. The baseband begins at time `start`."""
    if shape.modulation.is_offset:
        return [shape]
    kinds = [kind for kind in view.kinds(shape.period) if not kind.is_offset]
    lines = OwnBaseband(view, shape, baseband, start).lines(kinds)
    lined = {
        line.modulation: line.at(view.start)
        for line in reversed(lines)
        if abs(math.remainder((line.time - shape.time) / shape.period, 1)) < _NEAR_TIMING
    }
    return [
        lined.get(kind) or as_kind(shape, kind, _CENTRE_SPREAD[kind.is_multi_amplitude])
        for kind in kinds
        if kind in lined or not kind.turn
    ]
