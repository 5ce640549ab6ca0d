"""Moves that add to a fit what its residual shows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from sdis_gr.acquisition.estimate.interferers import find_interferers, hidden_tones
from sdis_gr.acquisition.estimate.lines import shortlist
from sdis_gr.acquisition.estimate.summary import summarise
from sdis_gr.acquisition.fit import Fit, Model, Stage
from sdis_gr.acquisition.propose.evidence import known_track
from sdis_gr.acquisition.propose.tracks import CENTRE_SPREAD, changed_model, timing_of, unseen, with_gains
from sdis_gr.dsp.slope import levelled
from sdis_gr.model.tracking import Track

_REACH = 4000  # symbols on either side of the start that are searched for a further signal
_PARTLY_DECIDED = 0.1  # a score, below which a fit's decisions leave as much as they cancel


def _has_room(fit: Fit) -> bool:
    return len(fit.lock.tracks) < fit.view.settings.most_signals


def _gain_left(fit: Fit) -> float:
    return math.sqrt(max(fit.lock.noise - fit.view.noise, fit.lock.noise / 2))


def add_by_line(fit: Fit) -> Iterator[Model]:
    view, tracks = fit.view, fit.lock.tracks
    sent = sum(track.information / track.period for track in tracks if track.known_index is None)
    kinds = [kind for kind in view.kinds() if view.can_carry(sent + kind.width)]
    if not (_has_room(fit) and (kinds or view.region.attempt.known)):
        return
    residual, start = fit.remainder(_REACH)
    residual = levelled(residual, view.slope)
    known = all(track.known_index is None for track in tracks) and known_track(view, residual, start)
    # Wrong decisions about the others hide part of the new signal from the residual.
    for new, boost in product([known] if known else shortlist(view.lines_in(residual, start, kinds), 0), (1, 1.5)):
        centred = with_gains(view, (*tracks, new), (*(old.gain for old in tracks), boost * _gain_left(fit)))
        yield changed_model(fit, (*tracks, centred[-1]), fast=False)
        if fit.fast:
            yield changed_model(fit, (*tracks, centred[-1]))


def add_by_clock(fit: Fit) -> Iterator[Model]:
    """For a signal whose carrier moves, and so makes no line."""
    if _has_room(fit) and fit.score > _PARTLY_DECIDED:
        view = fit.view
        rest = summarise(levelled(fit.run.residual, view.slope), view.rolloff)
        gain, time = math.sqrt(max(rest.power - view.noise, rest.power / 2)), timing_of(rest.clock, view.start)
        for kind in view.kinds():
            if not (kind.is_offset or kind.turn or (kind.is_multi_amplitude and rest.improper)):
                yield from _joining(fit, unseen(kind, time, rest.centre, CENTRE_SPREAD, gain))


def _joining(fit: Fit, new: Track) -> Iterator[Model]:
    """Doppler moves all carriers alike. A slope shifts a spectrum, so the strongest signal's carrier is tried too."""
    strongest = max(fit.lock.tracks, key=lambda track: track.gain)
    new = replace(new, sweep=strongest.sweep)
    yield changed_model(fit, (*fit.lock.tracks, new))
    if abs(new.frequency - strongest.frequency) > CENTRE_SPREAD / 2:
        near = replace(new, frequency=strongest.frequency, cfo_spread=CENTRE_SPREAD / 2)
        yield changed_model(fit, (*fit.lock.tracks, near))


def add_tones(fit: Fit) -> Iterator[Model]:
    """A tone that the signals hid would hide a further signal in turn."""
    if not fit.lock.tones and (tones := hidden_tones(fit.run, fit.view.start)):
        yield Model(fit.view, replace(fit.lock, tones=tones), fit.fast, Stage.CONVERGED)


def cancel_interferers(fit: Fit) -> Iterator[Model]:
    """Their spectra are taken over more than the symbols judged, in which FM does not visit all its band."""
    view, lock = fit.view, fit.lock
    if fit.score > _PARTLY_DECIDED and find_interferers(fit.run.unexplained, lock.power):
        stop = min(view.start + _REACH, view.end)
        if found := find_interferers(view.block.run(lock, view.start, stop, None).unexplained, lock.power):
            tones = tuple(tone for tone in lock.tones if not any(each.covers(tone.frequency) for each in found))
            noise = max(fit.noise - sum(each.power for each in found), view.noise)
            yield Model(view, replace(lock, tones=tones, interferers=found, noise=noise), fit.fast)
