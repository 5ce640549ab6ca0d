"""Moves that take a second look at the signals of a fit."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from sdis_gr.acquisition.estimate.lines import same_line
from sdis_gr.acquisition.estimate.rings import with_rings_measured
from sdis_gr.acquisition.fit import Fit, Model, Stage
from sdis_gr.acquisition.propose.evidence import coded_model, known_track
from sdis_gr.acquisition.propose.rates import OwnBaseband
from sdis_gr.acquisition.propose.tracks import (
    CENTRE_SPREAD,
    KEPT_SPREAD,
    aliases,
    as_kind,
    changed_model,
    replacing,
)
from sdis_gr.acquisition.view import JUDGING
from sdis_gr.detection.whitened import FAST_ROWS
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import carrier_of_pulse
from sdis_gr.model.tracking import SAME_CLOCK, SAME_RATE, Track

_TRAINING = 2400  # symbols
_SECOND_LOOK = 1000  # of a signal's own symbols on either side of the start
_FURTHEST_ALIAS = 0.24  # cycles a symbol from the tuning, which a slope may have moved
_SLIDE_DEVIATIONS = 3.5
_WORTH_TRAINING = 0.15  # a score below which wrong decisions would teach a pulse more errors than it has


def _free(fit: Fit) -> list[tuple[int, Track]]:
    return [(number, track) for number, track in enumerate(fit.lock.tracks) if track.is_free]


def learn_pulses(fit: Fit) -> Iterator[Model]:
    """On the way out and back. Otherwise an echo or a filter's distortion would pass for a further signal."""
    block, start, lock = fit.view.block, fit.view.start, fit.lock
    if fit.score > _WORTH_TRAINING:
        stop = min(start + _TRAINING * math.ceil(lock.row / 4), block.end)
        for _ in range(max(_TRAINING // max(stop - start, _TRAINING // 3), 1)):
            run = block.run(lock, start, stop, FAST_ROWS, learn=True)
            lock = block.rewound(with_rings_measured(run.lock, run.signals), start, stop, FAST_ROWS, learn=True)
        yield Model(fit.view, lock, True, Stage.CONVERGED)


def other_tracking(fit: Fit) -> Iterator[Model]:
    """Steady carriers cost less to describe, and restless ones leave less behind if they are tracked fast."""
    yield Model(fit.view, fit.lock, not fit.fast, Stage.CONVERGED)


def decode(fit: Fit) -> Iterator[Model]:
    if fit.view.settings.seeks_code:
        yield from filter(None, [coded_model(Model(fit.view, fit.lock, fit.fast), fit.view.start)])


def as_known(fit: Fit) -> Iterator[Model]:
    """A signal that was fitted blindly may be the known one."""
    tracks = fit.lock.tracks
    if fit.view.region.attempt.known is not None and all(track.known_index is None for track in tracks):
        for number, track in enumerate(tracks):
            own = OwnBaseband(fit.view, track, *fit.remainder(round(4 * _SECOND_LOOK * track.period), (number,)))
            if known := known_track(fit.view, own.samples, 0, own.tuning):
                yield changed_model(fit, replacing(tracks, number, replace(own.in_view(known), rolloff=track.rolloff)))


def drop_signal(fit: Fit) -> Iterator[Model]:
    tracks = fit.lock.tracks
    for number, track in enumerate(tracks if len(tracks) > 1 else ()):
        rest = replacing(tracks, number)
        if track.known_index is None and min(each.period for each in rest) < 1 + SAME_RATE:
            yield changed_model(fit, rest)


def fewer_points(fit: Fit) -> Iterator[Model]:
    """8PSK fits QPSK or BPSK, also on a wrong carrier. The turns between its decisions then show which, and where."""
    for number, track in _free(fit):
        sent = np.exp(1j * np.angle(fit.sent(number)))
        for kind in (kind for kind in Modulation if kind.is_psk and kind.order < track.modulation.order):
            step = kind.turn - track.modulation.turn
            turn = np.mean((sent[1:] * sent[:-1].conj() * cmath.exp(-1j * step)) ** kind.symmetry)
            frequency = track.frequency + cmath.phase(turn) / math.tau / kind.symmetry / track.period
            if track.period < 1 + SAME_RATE:
                frequency = math.remainder(frequency, 1 / kind.symmetry)
            if abs(turn) > 0.5:
                fewer = replace(as_kind(track, kind, KEPT_SPREAD), frequency=frequency, response=())
                yield (model := changed_model(fit, replacing(fit.lock.tracks, number, fewer)))
                # On another carrier, only another pulse gives the same waveform.
                if abs(frequency - track.frequency) * track.period > CENTRE_SPREAD:
                    yield from _learned_afresh(fit, model)


def take_alias(fit: Fit) -> Iterator[Model]:
    """A learned pulse makes any alias fit, but its edges then show the carrier. Without one, each alias is tried."""
    for number, track in _free(fit):
        slower = track.period > 1 + SAME_RATE
        choices = aliases(fit.view, track, _FURTHEST_ALIAS, track.frequency if slower else 0)
        if any(track.response):
            carrier = track.frequency + carrier_of_pulse(fit.lock.rolloff_of(track), track.response) / track.period
            furthest_first = sorted(choices, key=lambda each: -abs(each.frequency - carrier))
            choices = list({each.modulation: each for each in furthest_first}.values())  # the nearest of each
        for alias in (each for each in choices if each is not track):
            model = changed_model(fit, replacing(fit.lock.tracks, number, replace(alias, response=())))
            yield from _learned_afresh(fit, model) if any(track.response) else [model]


def _learned_afresh(fit: Fit, model: Model) -> Iterator[Model]:
    """So that it meets its parent on equal terms."""
    return learn_pulses(replace(fit, lock=replace(model.lock, noise=2 * fit.lock.noise)))


def own_lines(fit: Fit) -> Iterator[Model]:
    """With the others cancelled, a signal's carrier line may show another modulation or carrier."""
    for number, track in _free(fit):
        # With nothing left to explain only fewer points can win, or a steady carrier: many points fit one that spins.
        most = track.modulation.order - (track.modulation.order < 8) if fit.is_at_the_floor else math.inf
        if kinds := [
            kind
            for kind in fit.view.kinds(track.period)
            if kind.order <= most and fit.view.can_carry(kind.width / track.period)
        ]:
            own = OwnBaseband(fit.view, track, *fit.remainder(round(_SECOND_LOOK * track.period), (number,)))
            for line in own.lines(kinds):
                if not same_line(line, track, _SECOND_LOOK * track.period):
                    yield changed_model(fit, replacing(fit.lock.tracks, number, line))


def merge_two(fit: Fit) -> Iterator[Model]:
    """Two signals on one carrier may be the axes of offset QPSK, or add up to more points."""
    for (a, first), (b, second) in permutations(_free(fit), 2):
        if abs(first.frequency - second.frequency) * JUDGING > 1 or abs(first.period / second.period - 1) > SAME_RATE:
            continue
        others = [track for number, track in enumerate(fit.lock.tracks) if number not in (a, b)]
        whole = replace(first, gain=math.hypot(first.gain, second.gain))
        apart = abs(math.remainder((first.time - second.time) / first.period, 1))
        if first.modulation is Modulation.BPSK and apart > 0.5 - SAME_CLOCK:
            yield changed_model(fit, (*others, replace(whole, modulation=Modulation.OQPSK)))
        elif first.gain > second.gain and apart < SAME_CLOCK:
            points = first.modulation.order * second.modulation.order
            kinds = [kind for kind in fit.view.kinds(first.period) if not kind.is_offset and kind.order <= points]
            yield from (changed_model(fit, (*others, as_kind(whole, kind))) for kind in kinds)


def split_one(fit: Fit) -> Iterator[Model]:
    """Two BPSK signals pass for offset QPSK while they are in quadrature, and two of QPSK for 16QAM while in phase."""
    for number, track in _free(fit):
        if track.modulation.is_offset and fit.view.block.end < JUDGING:
            first = replace(track, modulation=Modulation.BPSK, gain=track.gain / math.sqrt(2), response=())
            second = first.shifted(track.period / 2).turned(math.pi * (0.5 + track.frequency * track.period))
            yield changed_model(fit, replacing(fit.lock.tracks, number, first, second))
        elif track.modulation is Modulation.QAM16 and (pair := _sliding_pair(fit, number)):
            yield changed_model(fit, replacing(fit.lock.tracks, number, *pair))


def _sliding_pair(fit: Fit, number: int) -> tuple[Track, Track] | None:
    """Two QPSK signals, if the weaker one's phase slides."""
    track, sent = fit.lock.tracks[number], fit.sent(number)
    strong = (np.sign(sent.real) + 1j * np.sign(sent.imag)) * math.sqrt(0.4)
    turns = np.angle((fit.run.signals[number].estimates - strong) / (sent - strong))
    times = np.linspace(-1, 1, sent.size)
    half = float(np.sum(turns * times) / np.sum(times**2))  # of the slide
    if abs(half) <= _SLIDE_DEVIATIONS * turns.std() * math.sqrt(3 / sent.size):
        return None
    first = replace(track, modulation=Modulation.QPSK, gain=track.gain * math.sqrt(0.8)).turned(math.pi / 4)
    frequency = track.frequency + half / (math.pi * sent.size * track.period)
    return first, replace(first, gain=first.gain / 2, frequency=frequency).turned(float(turns.mean()) - half)
