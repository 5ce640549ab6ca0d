"""Recognising signals from one lock to the next, so that each keeps its output and its rotation."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import combinations, permutations

from sdis_gr.model.tracking import SAME_CLOCK, SAME_RATE, Track

# Differences that count as much as each other.
_FREQUENCY_STEP = 3e-4
_GAIN_STEP = 0.1  # of its logarithm
_TIMING_STEP = 0.05
_FREQUENCY_ERROR = 2e-3  # of a lock at its edge
# As much as that error adds. No more, since after lost samples one signal may continue another by chance.
_WORTH_OF_CONTINUING = (_FREQUENCY_ERROR / _FREQUENCY_STEP) ** 2


def recognise(tracks: tuple[Track, ...], earlier: dict[int, Track], running: Collection[int]) -> list[int | None]:
    """For each track, the number of the earlier signal that it continues. All are under one tuning.

    Those that are `running` may still be on the air.
    """
    fitting = [n for n, old in earlier.items() if any(_could_be(track, old) for track in tracks)]
    choices = (
        choice
        for choice in permutations([*fitting, *[None] * len(tracks)], len(tracks))
        if all(n is None or _could_be(track, earlier[n]) for track, n in zip(tracks, choice, strict=True))
    )

    def mismatch(choice: tuple[int | None, ...]) -> tuple[int, int, float]:
        pairs = [(t, earlier[n]) for t, n in zip(tracks, choice, strict=True) if n is not None]
        going_on = sum(
            n in running and continues(t, earlier[n]) for t, n in zip(tracks, choice, strict=True) if n is not None
        )
        # A signal that is seen to arrive is not one that was on the air.
        arrived = sum(n in running and t.on > -math.inf for t, n in zip(tracks, choice, strict=True))
        return choice.count(None), arrived, _distance(pairs) - _WORTH_OF_CONTINUING * going_on

    return list(min(choices, key=mismatch))


def continues(track: Track, earlier: Track) -> bool:
    """Whether `track` overlaps the earlier one's last symbols, with the same clock and the same carrier."""
    track = _on_same_axis(track, earlier)
    old = earlier.at(track.time - track.period / 2)
    phase = math.remainder(track.modulation.symmetry * (track.phase - old.phase), math.tau)
    # Each within a few of its errors, so that other signals pass for a continuation only by a rare chance.
    restless = math.sqrt(16 * max(old.frequency_noise, track.frequency_noise) + old.phase_noise / 16) / math.tau
    wander = (_FREQUENCY_ERROR + restless) / track.period
    same = abs(old.time - track.time) < SAME_CLOCK * track.period and abs(old.frequency - track.frequency) < wander
    return same and abs(phase) < 1.2 and track.time + (max(track.on, 0) - 1) * track.period <= earlier.time


def keep_rotation(track: Track, earlier: Track) -> Track:
    """The rotation of `track` that is nearest to where the earlier one's phase was heading."""
    if track.known_index is not None:
        return track
    track = _on_same_axis(track, earlier)
    turn = math.tau / track.modulation.symmetry
    expected = earlier.phase + math.pi * (earlier.frequency + track.frequency) * (track.time - earlier.time)
    turns = round(math.remainder(expected - track.phase, math.tau) / turn)
    checks = track.checks and track.checks.turned(track.modulation, 4 // track.modulation.symmetry * turns)
    return replace(track, phase=track.phase + turn * turns, checks=checks)


def _on_same_axis(track: Track, earlier: Track) -> Track:
    """An offset signal is the same half a symbol later and a quarter turn on."""
    if not track.modulation.is_offset or abs(math.remainder((track.time - earlier.time) / earlier.period, 1)) < 0.25:
        return track
    phase = track.phase + math.pi * (0.5 + track.frequency * track.period)
    checks = track.checks and track.checks.turned(track.modulation, 1)
    later = replace(track, time=track.time + track.period / 2, phase=phase, checks=checks)
    return later if track.known_index is None else track


def _could_be(track: Track, old: Track) -> bool:
    return track.modulation is old.modulation and abs(track.period / old.period - 1) < SAME_RATE


def _distance(pairs: list[tuple[Track, Track]]) -> float:
    """In squares, so that a retune or a gain step, which moves all alike, favours no order over another."""
    distance = 0.0
    for new, old in pairs:
        distance += ((new.frequency - old.frequency) / _FREQUENCY_STEP) ** 2
        distance += (math.log(new.gain / old.gain) / _GAIN_STEP) ** 2
    for (new_a, old_a), (new_b, old_b) in combinations(pairs, 2):
        slip = (new_a.time - new_b.time) - (old_a.at(new_a.time).time - old_b.at(new_a.time).time)
        if abs(new_a.period / new_b.period - 1) < SAME_RATE:
            repeat = 0.5 if new_a.modulation.is_offset or new_b.modulation.is_offset else 1
            distance += (math.remainder(slip / new_a.period, repeat) / _TIMING_STEP) ** 2
    return distance
