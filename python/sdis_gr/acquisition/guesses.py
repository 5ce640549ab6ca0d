"""Guesses at a mixture, made from clues. In each, only the ratios of the gains matter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import Track

Guess = tuple[Track, ...]

FURTHEST_CARRIER = 0.13  # cycles a symbol from the band's centre
_PULL = 0.1  # symbol periods by which two signals draw each other's lines together


def from_lines(lines: Sequence[Track]) -> Iterator[Guess]:
    """The clearest lines alone, in twos and in threes."""
    for line in lines[:3]:
        yield (line,)
    for first, second in combinations(lines[:5], 2):
        if first is lines[0] or first is lines[1]:
            for gains in ((first.gain, second.gain), (1, 0.6)):
                yield with_gains((first, second), gains)
    for others in combinations(lines[1:5], 2):
        yield with_gains((lines[0], *others), (1, 0.85, 0.7))


def around_pair(first: Track, second: Track) -> Iterator[Guess]:
    """A faint line's timing may be pulled far, and its sign may be wrong."""
    for push, ratio in product((0, _PULL), (0.95, 0.7, 0.45)):
        early, late = _pushed_apart(first, second, push)
        for pair in product(_either_sign(early), _either_sign(late)):
            yield with_gains(pair, (1, ratio))


def on_one_carrier(line: Track) -> Iterator[Guess]:
    """Two carriers too close to tell apart make one line, whose timing and phase lie between theirs."""
    turn = math.tau / line.modulation.symmetry
    for delay, part, ratio in product((0, 0.17, 0.33, 0.5, -0.33, -0.17), (0.05, 0.38, 0.71), (0.9, 0.55)):
        first = replace(line, time=line.time - delay / 4)
        yield with_gains((first, replace(line, time=first.time + delay, phase=line.phase + turn * part)), (1, ratio))


def beside_ring(lines: Sequence[Track]) -> Iterator[Guess]:
    """The lines' signals and, last, one more of which only the timing and gain are guessed."""
    ratios = [(1, 1.1), (1, 0.8), (1, 0.55)] if len(lines) == 1 else [(1, 0.9, 0.75), (1, 0.7, 0.5)]
    for delay, gains in product((0, 0.17, 0.33, 0.5, -0.33, -0.17), ratios):
        if len(lines) == 1:
            found: Guess = (replace(lines[0], time=lines[0].time - _PULL * math.sin(math.tau * delay)),)
        else:
            found = _pushed_apart(lines[0], lines[1], _PULL)
        # The band's centre is that of all the power.
        frequency = -sum(gain**2 * line.frequency for gain, line in zip(gains, lines, strict=False)) / gains[-1] ** 2
        ring = Track(Modulation.PSK8, 1, found[0].time + delay, 0, float(np.clip(frequency, -0.1, 0.1)))
        yield with_gains((*found, ring), gains)


def continuations(previous: Guess) -> Iterator[Guess]:
    """The same signals or some of them, going on as before."""
    for count in range(len(previous), 0, -1):
        yield from combinations(previous, count)


def after_lost_samples(first: Track, second: Track) -> Iterator[Guess]:
    """Lost samples move both timings alike and each phase on its own, and leave the rest."""
    for delay, *parts in product(np.arange(6) / 6, np.arange(3) / 3, np.arange(3) / 3):
        yield tuple(
            replace(track, time=track.time + delay, phase=part * math.tau / track.modulation.symmetry, known_index=None)
            for track, part in zip((first, second), parts, strict=True)
        )


def simplifications(tracks: Guess) -> Iterator[Guess]:
    """Without a signal that may be spare, or with a carrier moved to its alias."""
    for i, track in enumerate(tracks):
        if track.known_index is None:
            if len(tracks) > 1:
                yield tracks[:i] + tracks[i + 1 :]
            yield from ((*tracks[:i], alias, *tracks[i + 1 :]) for alias in _aliases(track)[1:])


def with_gains(tracks: Sequence[Track], gains: Sequence[float]) -> Guess:
    """The tracks with those gains, each carrier at the alias that best centres the power in the band."""
    scaled = [replace(track, gain=gain) for track, gain in zip(tracks, gains, strict=True)]
    power = sum(gain**2 for gain in gains)

    def off_centre(guess: Guess) -> float:
        centre = sum(track.gain**2 * track.frequency for track in guess) / power
        return abs(centre) + 0.05 * sum(abs(track.frequency) for track in guess)

    return min(product(*map(_aliases, scaled)), key=off_centre)


def _aliases(track: Track) -> list[Track]:
    """A carrier off by 1/M cycle a symbol gives the same line, and nearly the same fit with wrong bits."""
    step = 1 / track.modulation.symmetry
    others = [f for f in (track.frequency - step, track.frequency + step) if abs(f) < FURTHEST_CARRIER]
    return [track] + [replace(track, frequency=frequency) for frequency in others if track.known_index is None]


def _either_sign(track: Track) -> tuple[Track, Track]:
    return track, replace(track, phase=track.phase + math.pi / track.modulation.symmetry)


def _pushed_apart(first: Track, second: Track, by: float) -> tuple[Track, Track]:
    apart = math.remainder(second.time - first.time, 1)
    push = math.copysign(min(by, abs(apart) + by / 2, (0.5 - abs(apart)) / 2), apart)
    return replace(first, time=first.time - push), replace(second, time=second.time + push)
