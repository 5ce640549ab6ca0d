"""Moves that start from a view's features alone.

Models from carrier lines are tracked slowly. The others know no phase, and leave it to the carrier search.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from sdis_gr.acquisition.estimate.carrier import Clock
from sdis_gr.acquisition.estimate.lines import CLEAR, Line
from sdis_gr.acquisition.estimate.other_clocks import moved
from sdis_gr.acquisition.estimate.summary import expected_kurtosis
from sdis_gr.acquisition.fit import Model
from sdis_gr.acquisition.propose import rates
from sdis_gr.acquisition.propose.evidence import coded_model, known_track
from sdis_gr.acquisition.propose.tracks import (
    CENTRE_SPREAD,
    DELAYS,
    FURTHEST_CARRIER,
    KEPT_SPREAD,
    Tracks,
    estimated,
    first_model,
    timing_of,
    turned_rings,
    unseen,
    with_gains,
)
from sdis_gr.acquisition.view import JUDGING, SCREENING, View
from sdis_gr.dsp.spectrum import apart
from sdis_gr.model.code import CODED_MODULATIONS
from sdis_gr.model.modulation import PSK, Modulation
from sdis_gr.model.tracking import Lock, Track

_PULL = 0.1  # symbol periods by which two signals draw each other's lines together
_RATIOS_WITH_16_POINTS = (0.92, 0.75, 0.6, 0.47, 0.36)  # the carrier search pulls a gain in from an eighth away
_NARROW = 0.003  # cycles a symbol: the error of a tuning, and carriers as near as those of one link
_KURTOSIS_SPREAD = 1.2  # for one symbol of a mixture
_CODE_REACH = 4000  # symbols before those judged


def last_winner(view: View) -> Iterator[Model]:
    """That of the attempt before, which waited for more symbols. It is tried where it was found."""
    winner = view.region.attempt.winner
    if not (winner and view.is_plain and apart(view.tuning.frequency, winner.frequency) * winner.period < 1):
        return
    own = rates.view_of(view, winner, winner.position)
    if own and abs(own.tuning.time(winner.position) - own.start) < SCREENING:
        yield estimated(own, moved(winner, own.tuning).lock.at(own.start), fast=True)


def last_lock(view: View) -> Iterator[Model]:
    """Its signals or some of them, going on as before."""
    if previous := view.previous:
        if not previous.has_one_rate:
            yield estimated(view, previous, fast=True)
        for count in range(len(previous.fastest), 0, -1):
            yield from (first_model(view, tracks) for tracks in combinations(previous.fastest, count))


def known_signal(view: View) -> Iterator[Model]:
    if known := known_track(view, view.signals_alone, 0):
        rest = max(view.summary.power - known.gain**2, view.noise)
        yield estimated(view, Lock((known,), view.rolloff, rest, view.tones, view.interferers), fast=False)


def nearby_lines(view: View) -> Iterator[Model]:
    """The clearest carrier lines alone, in twos and in threes."""
    return _from_lines(view, view.nearby_lines)


def all_lines(view: View) -> Iterator[Model]:
    """The same for the fainter lines that only all the symbols show."""
    return _from_lines(view, view.lines if view.lines is not view.nearby_lines else [])


def _from_lines(view: View, found: list[Line]) -> Iterator[Model]:
    lines = [line.track for line in found if not line.track.modulation.is_multi_amplitude]
    choices: list[Tracks] = [
        with_gains(view, [x.track], [1]) for x in found if x.track.modulation.is_multi_amplitude and x.excess > 0
    ]
    choices += [turned for each in choices for turned in turned_rings(each)]
    if lines and found[0].excess > 0:
        choices += [with_gains(view, [line], [1]) for line in lines[:3]]
        choices += [
            pair for a, b in combinations(lines[:5], 2) if a in lines[:2] for pair in _pair_of_lines(view, a, b)
        ]
        choices += [with_gains(view, (lines[0], *others), (1, 0.85, 0.7)) for others in combinations(lines[1:5], 2)]
    return (first_model(view, tracks) for tracks in choices)


def _pair_of_lines(view: View, first: Track, second: Track) -> list[Tracks]:
    return [with_gains(view, (first, second), gains) for gains in ((first.gain, second.gain), (1, 0.6))]


def one_signal(view: View) -> Iterator[Model]:
    """Known only by its clock line."""
    summary, carrier = view.summary, view.carrier
    for kind in view.kinds():
        if (carrier.clock is Clock.UNSEEN or kind.is_offset == carrier.is_offset) and (
            summary.could_have_16_points or not kind.is_multi_amplitude
        ):
            for delay in DELAYS[:3] if kind.is_offset else (0,):  # which has no such line
                time = timing_of(summary.clock, view.start) + delay
                yield first_model(view, [unseen(kind, time, summary.centre, CENTRE_SPREAD)], fast=True)


def coded_lines(view: View) -> Iterator[Model]:
    """Where only their code separates signals, a trial without it would lose a right estimate."""
    found = view.lines if view.settings.seeks_code else []
    lines = [line.track for line in found if line.excess > 0 and line.track.modulation in CODED_MODULATIONS]
    pairs = [pair for second in lines[1:3] for pair in _pair_of_lines(view, lines[0], second)]
    for tracks in pairs + (_around_pair(view, *lines[:2]) if pairs else []):
        if view.region.budget.is_spent:
            return
        # A line holds for the whole block.
        if model := coded_model(first_model(view, tracks), max(view.start - _CODE_REACH, 0)):
            yield model
            if model.lock.tracks[0].checks and model.lock.tracks[1].checks:
                return


def _around_pair(view: View, first: Track, second: Track) -> list[Tracks]:
    """A faint line's timing may be pulled far, and its sign may be wrong."""

    def either_sign(track: Track) -> tuple[Track, Track]:
        return track, track.turned(math.pi / track.modulation.symmetry)

    return [
        with_gains(view, pair, (1, ratio))
        for push, ratio in product((0, _PULL), (0.95, 0.7, 0.45))
        for pair in product(*map(either_sign, _pushed_apart(first, second, push)))
    ]


def _pushed_apart(first: Track, second: Track, by: float) -> Tracks:
    apart = math.remainder(second.time - first.time, 1)
    push = math.copysign(min(by, abs(apart) + by / 2, (0.5 - abs(apart)) / 2), apart)
    return first.shifted(-push), second.shifted(push)


def _clear_lines(view: View) -> list[Track]:
    clear = (line.track for line in view.lines if line.excess > CLEAR and not line.track.modulation.is_multi_amplitude)
    return [track.at(view.start) for track in clear][:2]


def beside_a_line(view: View) -> Iterator[Model]:
    """A line is pulled towards a signal that is too faint to have one, or too near to be told apart."""
    lines = [replace(line, cfo_spread=KEPT_SPREAD) for line in _clear_lines(view)]
    for line, gain in product(lines[:1], (1, 0.75, 0.5)):
        for seen, new in _beside(view, with_gains(view, [line], [1]), gain):
            pulled = seen.shifted(-_PULL * math.sin(math.tau * (new.time - seen.time)))
            yield first_model(view, (pulled, new), fast=True)


def beside_two_lines(view: View) -> Iterator[Model]:
    lines = [replace(line, cfo_spread=KEPT_SPREAD) for line in _clear_lines(view)]
    for *gains, gain in ((1, 0.9, 0.75), (1, 0.7, 0.5)) if len(lines) > 1 else ():
        seen_two = with_gains(view, _pushed_apart(lines[0], lines[1], _PULL), gains)
        yield from (first_model(view, tracks, fast=True) for tracks in _beside(view, seen_two, gain))


def beside_last_lock(view: View) -> Iterator[Model]:
    """Its signals with a newcomer, or after lost samples, which move all timings alike and each phase on its own."""
    if not (previous := view.previous and view.previous.having(view.previous.fastest)):
        return
    if (surplus := view.summary.power - view.noise - previous.power) > view.noise:
        yield from (first_model(view, each, True) for each in _beside(view, previous.tracks, math.sqrt(surplus)))
    tracks = [replace(x, cfo_spread=KEPT_SPREAD, known_index=None, checks=None) for x in previous.tracks]
    for delay in DELAYS if len(tracks) > 1 else ():
        yield first_model(view, (track.shifted(delay) for track in tracks), fast=True)


def _beside(view: View, seen: Tracks, gain: float) -> Iterator[Tracks]:
    """Those and one more, which puts the centre of the power where it is. Its points may be more than it needs."""
    centre = view.summary.centre
    own = float(np.clip(centre + sum(x.gain**2 * (centre - x.frequency) for x in seen) / gain**2, -0.1, 0.1))
    kinds = dict.fromkeys([*(track.modulation for track in seen if track.modulation in PSK), *_psk(view)[-2:]])
    for kind, delay in product(kinds, DELAYS):
        yield (*seen, unseen(kind, seen[0].time + delay, own, 2 * CENTRE_SPREAD, gain))


def _psk(view: View) -> list[Modulation]:
    return [kind for kind in view.kinds() if kind in PSK]


def like_pair(view: View) -> Iterator[Model]:
    """Two signals whose carriers move too fast, or last too briefly, to make lines."""
    summary, kinds = view.summary, [(kind, kind) for kind in _psk(view)]
    if view.settings.force or (view.carrier.clock is not Clock.UNSEEN and (summary.improper or not summary.gaussian)):
        for pair, delay, ratio in product(kinds, DELAYS[1:], (0.9, 0.6)):
            yield first_model(view, _unseen_pair(pair, summary.clock, view.start, summary.centre, delay, ratio), True)


def _unseen_pair(
    kinds: Sequence[Modulation], clock: complex, start: int, frequency: float, delay: float, ratio: float
) -> Tracks:
    """Their clock lines add, so a delay and a ratio of gains fix both timings."""
    time, spread = timing_of(clock / (1 + ratio**2 * cmath.exp(-1j * math.tau * delay)), start), CENTRE_SPREAD / 2
    return unseen(kinds[0], time, frequency, spread), unseen(kinds[1], time + delay, frequency, spread, ratio)


def two_clocks(view: View) -> Iterator[Model]:
    """Two signals of different symbol rates. Their clock lines tell all but their modulations and phases."""
    return rates.from_clock_pairs(view)


def _unit_clock(view: View) -> complex:
    """The clock line of all the symbols, whose size is 1 for one signal."""
    whole = view.whole_summary
    return whole.clock / (view.rolloff / 2 * max(whole.power - view.noise, 1e-9))


def sixteen_beside_line(view: View) -> Iterator[Model]:
    """A line of the square tells its signal's power well. The rest of the power and of the clock is the other's."""
    for line in (line for line in _clear_lines(view) if line.modulation.line_power == 2):
        share = min(max(line.gain**2 / max(view.whole_summary.power - view.noise, 1e-9), 0.02), 0.9)
        own = 0 if line.modulation.is_offset else share * cmath.exp(-1j * math.tau * (line.time - view.start))
        time = timing_of(_unit_clock(view) - own, view.start)
        frequency = (view.whole_summary.centre - share * line.frequency) / (1 - share)
        for kind, scale in product([kind for kind in view.kinds() if kind.is_multi_amplitude], (1, 0.85, 1.15)):
            other = unseen(kind, time, frequency, CENTRE_SPREAD, math.sqrt(1 - share))
            yield first_model(view, (replace(line, gain=scale * math.sqrt(share)), other), fast=True)


def sixteen_point_pair(view: View) -> Iterator[Model]:
    """Pairs with 16 points make faint lines or none, and must be estimated closely."""
    whole, clock = view.whole_summary, _unit_clock(view)
    if view.carrier.clock is Clock.UNSEEN or whole.gaussian or whole.improper or view.block.end <= JUDGING:
        return
    kinds = [kind for kind in view.kinds() if kind.line_power > 2 and not kind.turn]
    pairs = [pair for pair in product(kinds, kinds) if pair[0].is_multi_amplitude or pair[1].is_multi_amplitude]
    likely = [
        tracks
        for pair, ratio in product(pairs, _RATIOS_WITH_16_POINTS)
        for delay in _delays(abs(clock), ratio)
        if _has_the_kurtosis(view, tracks := _unseen_pair(pair, clock, view.start, 0, delay, ratio))
    ]
    # A carrier search that need not find the frequencies too succeeds five times as often.
    lines = [line.frequency for line in _clear_lines(view)[:1]]
    for stronger, (first, second) in product(lines + [0.0] * all(abs(each) > _NARROW for each in lines), likely):
        weaker = float(np.clip(-stronger * (first.gain / second.gain) ** 2, -FURTHEST_CARRIER, FURTHEST_CARRIER))
        first = replace(first, frequency=stronger, cfo_spread=_NARROW)
        yield first_model(view, (first, replace(second, frequency=weaker, cfo_spread=_NARROW + abs(weaker) / 5)), True)


def _delays(clock: float, ratio: float) -> list[float]:
    """Between two signals with that ratio of gains, whose clock lines add up to that size."""
    cosine = (clock**2 * (1 + ratio**2) ** 2 - 1 - ratio**4) / (2 * ratio**2)
    return [side * math.acos(max(cosine, -1)) / math.tau for side in (1, -1) if -1.3 < cosine < 1]


def _has_the_kurtosis(view: View, tracks: Tracks) -> bool:
    whole = view.whole_summary
    expected = expected_kurtosis(tracks, 1 - view.noise / whole.power, view.rolloff)
    return abs(expected - whole.kurtosis) < 2.5 * _KURTOSIS_SPREAD / math.sqrt(view.block.end) + 0.02
