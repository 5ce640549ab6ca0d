"""Taking a lock up again far ahead, without the symbols between, and joining that to what came before."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.detection.rotation import rotated
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.tuning import phasors
from sdis_gr.model.arrays import Samples
from sdis_gr.model.node_sync import agreement
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL, Lock, Track
from sdis_gr.receiver.history import History
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.receiver.session import Step, retuned

_SEARCHED = 128  # rows in which the phases are found
_LONG_SEARCH = 1024  # and a tone's, or the rotation that a code or known symbols have
_RUN_IN = 2048  # rows in which a segment's tracker settles: four of the longest blocks
_LONGEST_RUN_IN = 8192  # symbols, since wide rows make short blocks
_POOR_ROWS = 128  # at the start of that, until a search has found a code's path
_CFO_SPREAD = 3e-4  # cycles a symbol by which a carrier may leave its course
# How closely two trackers must agree at a cut. Each is over five times their usual difference at an Es/N0 of 6 dB.
_SAME_TIMING = 0.06  # symbols
_SAME_PHASE = 0.2  # of the angle between two rotations
_SAME_FREQUENCY = 1e-3  # cycles a symbol
_SAME_GAIN = 0.15  # of its logarithm
_MORE_NOISE = 1.25


@dataclass(frozen=True)
class Fix:
    """The signals at one place, and each one's number of symbols since some earlier place."""

    state: TunedLock
    symbols: Sequence[int]


def lead(state: TunedLock) -> int:
    """The input samples before a cut that the segment after it needs."""
    passes = 3 if state.lock.interferers else 1  # of the demodulator, each of which trails the last
    run_in = min(_RUN_IN, _LONGEST_RUN_IN / state.lock.row)
    return round((passes * run_in + _searched(state.lock)) * state.row)


def _searched(lock: Lock) -> int:
    is_plain = all(track.is_free for track in lock.tracks) and not (lock.tones or lock.interferers)
    return _SEARCHED if is_plain else _LONG_SEARCH


def course(earlier: Fix, later: Fix) -> Fix:
    """`later` with the clock rates and sweeps that led to it, which are far more exact than a tracker's."""
    before, lock = earlier.state.under(later.state.tuning).lock, later.state.lock

    def swept(old: Track, new: Track) -> Track:
        return replace(new, sweep=(new.frequency - old.frequency) / (new.time - old.time))

    def steered(old: Track, new: Track, first: int, last: int) -> Track:
        return replace(swept(old, new), period=(new.time - old.time) / (last - first))

    tracks = tuple(map(steered, before.tracks, lock.tracks, earlier.symbols, later.symbols))
    lock = replace(lock, tracks=tracks, tones=tuple(map(swept, before.tones, lock.tones)))
    return Fix(TunedLock(lock, later.state.tuning), later.symbols)


def found_again(last: Fix, history: History, known: KnownBitBuffer | None, position: int) -> Fix:
    """The signals soon after `position`, each in any rotation that its code or its known symbols allow."""
    tuning = last.state.tuning
    guess = retuned(TunedLock(last.state.lock.at(tuning.time(position)), tuning), position)
    span = _searched(guess.lock) * guess.lock.row
    samples = history.view(position, math.ceil(guess.tuning.position(span)))
    block, expected = SampleBlock(guess.tuning.baseband(samples, guess.lock.excess_bandwidth)), guess.lock.at(1e-6)
    free = (replace(x, cfo_spread=_CFO_SPREAD / x.period, checks=None, known_index=None) for x in expected.tracks)
    tones = tuple(_in_phase(tone, block.baseband) for tone in expected.tones)
    run = block.run(replace(expected, tracks=tuple(free), tones=tones), 0, span, _SEARCHED)
    seen = run.resume or run.lock

    def placed(track: Track, found: Track) -> Track:
        # So few symbols say nothing of the rest.
        track = track.at(found.time - found.period / 2)
        return replace(track, gain=found.gain, time=found.time, phase=found.phase)

    tracks = tuple(
        placed(track, found).turned(_rotation(track, decided.estimates, known))
        for track, found, decided in zip(expected.tracks, seen.tracks, run.signals, strict=True)
    )
    lock = replace(expected, tracks=tracks, tones=tuple(map(placed, expected.tones, seen.tones)))
    state = retuned(TunedLock(lock, guess.tuning), math.floor(guess.tuning.position(lock.time)))
    pairs = zip(state.under(tuning).lock.tracks, last.state.lock.tracks, last.symbols, strict=True)
    return Fix(state, [count + round((new.time - old.time) / old.period) for new, old, count in pairs])


def _in_phase(tone: Track, baseband: Samples) -> Track:
    at_0 = np.sum(baseband * phasors(-tone.frequency / SAMPLES_PER_SYMBOL, 0, baseband.size))
    return replace(tone, phase=cmath.phase(at_0) + math.tau * tone.frequency * tone.time)


def _rotation(track: Track, estimates: Samples, known: KnownBitBuffer | None) -> float:
    """The angle by which the estimates are turned from what the track is bound to send."""
    kind = track.modulation
    if known is not None and track.known_index is not None:
        points = known.points(kind, track.known_index, estimates.size)
        angle = cmath.phase(np.vdot(kind.constellation[points[points != UNKNOWN]], estimates[points != UNKNOWN]))
        return math.tau / kind.symmetry * round(angle / math.tau * kind.symmetry)
    if track.checks and kind.symmetry == 4:
        llrs = kind.soft_demap(estimates)
        return math.pi / 2 * (agreement(track.checks.turned(kind, 1), llrs) > agreement(track.checks, llrs))
    return 0.0


def rotations_between(old: TunedLock, run_in: Sequence[Step]) -> list[int] | None:
    """By how many each of the run-in's phases lags, or None unless it can take over where `old` stands."""
    first, new = run_in[0].before, run_in[-1].after
    old, rotations = old.under(new.tuning), []
    for was, now in zip(old.lock.tracks, new.lock.tracks, strict=True):
        was, kind = was.at(now.time - now.period / 2), now.modulation
        lag = _lag(was, now) / math.tau * kind.symmetry
        rotations.append(round(lag) % kind.symmetry)
        if not (
            abs(now.time - was.time) < _SAME_TIMING * now.period
            and abs(lag - round(lag)) < _SAME_PHASE
            and abs(now.frequency - was.frequency) * now.period < _SAME_FREQUENCY
            and abs(math.log(now.gain / was.gain)) < _SAME_GAIN
            and (was.known_index, was.checks) == (now.known_index, _turned(now, rotations[-1]).checks)
        ):
            return None
    missed = sum(
        abs(cmath.rect(was.gain, _lag(was, now)) - now.gain) ** 2
        for was, now in zip(old.lock.tones, new.lock.tones, strict=True)
    )
    leaves_no_gap = first.position + _POOR_ROWS * first.row < old.position
    return rotations if leaves_no_gap and new.lock.noise + missed < _MORE_NOISE * old.lock.noise else None


def _lag(was: Track, now: Track) -> float:
    span = now.time - was.time
    return was.phase - now.phase + math.tau * span * (was.frequency + was.sweep * span / 2)


def _turned(track: Track, rotations: int) -> Track:
    kind = track.modulation
    track = track.turned(math.tau * rotations / kind.symmetry)
    return replace(track, checks=track.checks.turned(kind, 4 * rotations // kind.symmetry)) if track.checks else track


def turned(step: Step, rotations: Sequence[int]) -> Step:
    """With each phase so many rotations further on, and its decisions to match. Those of `step` are spent."""
    if not any(rotations):
        return step

    def of(state: TunedLock) -> TunedLock:
        return state.having(map(_turned, state.lock.tracks, rotations))

    for decided, track, count in zip(step.progress.signals, step.before.lock.tracks, rotations, strict=True):
        rotated(decided, track.modulation, -count)
    return replace(step, before=of(step.before), after=of(step.after), resume=of(step.resume))
