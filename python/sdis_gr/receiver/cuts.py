"""Taking a lock up again far ahead, without the symbols between, and joining that to what came before."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdis_gr.acquisition.sample_block import ALWAYS, SampleBlock
from sdis_gr.detection.rotation import rotated
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.tracking import Track
from sdis_gr.receiver.history import History
from sdis_gr.receiver.session import Step, retuned

_SEARCHED = 128  # rows in which the phases are found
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


def course(earlier: Fix, later: Fix) -> Fix:
    """`later` with the clock rates and sweeps that led to it, which are far more exact than a tracker's."""
    before = earlier.state.under(later.state.tuning).lock.tracks

    def steered(old: Track, new: Track, first: int, last: int) -> Track:
        span = new.time - old.time
        return replace(new, period=span / (last - first), sweep=(new.frequency - old.frequency) / span)

    tracks = map(steered, before, later.state.lock.tracks, earlier.symbols, later.symbols)
    return replace(later, state=later.state.having(tracks))


def found_again(known: Fix, history: History, position: int) -> Fix:
    """The signals soon after `position`, each in any of its rotations."""
    tuning = known.state.tuning
    ahead = known.state.lock.at(tuning.time(position))
    guess = retuned(
        TunedLock(ahead.mapped(lambda track: replace(track, cfo_spread=_CFO_SPREAD / track.period)), tuning), position
    )
    rows = _SEARCHED * guess.lock.row
    samples = history.view(position, math.ceil(guess.tuning.position(rows)))
    run = SampleBlock(guess.tuning.baseband(samples, guess.lock.excess_bandwidth)).run(guess.lock, 0, rows, ALWAYS)

    def placed(expected: Track, seen: Track) -> Track:
        # So few symbols say nothing of the rest.
        expected = expected.at(seen.time - seen.period / 2)
        return replace(expected, gain=seen.gain, time=seen.time, phase=seen.phase, cfo_spread=0)

    found = guess.having(map(placed, guess.lock.tracks, (run.resume or run.lock).tracks))
    found = retuned(found, math.floor(found.position))
    pairs = zip(found.under(tuning).lock.tracks, known.state.lock.tracks, known.symbols, strict=True)
    return Fix(found, [count + round((new.time - old.time) / old.period) for new, old, count in pairs])


def rotations_between(old: TunedLock, new: TunedLock) -> list[int] | None:
    """By how many each of the `new` phases lags, or None unless both follow the same signals equally well."""
    old, rotations = old.under(new.tuning), []
    for was, now in zip(old.lock.tracks, new.lock.tracks, strict=True):
        was = was.at(now.time - now.period / 2)
        lag = (was.phase - now.phase) / math.tau + was.frequency * (now.time - was.time)
        rotations.append(round(lag * now.modulation.symmetry))
        if not (
            abs(now.time - was.time) < _SAME_TIMING * now.period
            and abs(lag * now.modulation.symmetry - rotations[-1]) < _SAME_PHASE
            and abs(now.frequency - was.frequency) * now.period < _SAME_FREQUENCY
            and abs(math.log(now.gain / was.gain)) < _SAME_GAIN
        ):
            return None
    rotations = [count % track.modulation.symmetry for count, track in zip(rotations, new.lock.tracks, strict=True)]
    return rotations if new.lock.noise < _MORE_NOISE * old.lock.noise else None


def turned(step: Step, rotations: Sequence[int]) -> Step:
    """With each phase so many rotations further on, and its decisions to match. Those of `step` are spent."""
    if not any(rotations):
        return step

    def of(state: TunedLock) -> TunedLock:
        return state.having(
            track.turned(math.tau * count / track.modulation.symmetry)
            for track, count in zip(state.lock.tracks, rotations, strict=True)
        )

    signals = tuple(
        rotated(decided, track.modulation, -count)
        for decided, track, count in zip(step.progress.signals, step.before.lock.tracks, rotations, strict=True)
    )
    progress = replace(step.progress, signals=signals)
    return replace(step, before=of(step.before), progress=progress, after=of(step.after), resume=of(step.resume))
