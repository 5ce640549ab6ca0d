"""Guesses at a mixture, made from clues. In each, only the ratios of the gains matter."""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np

from sdis_gr.acquisition.summary import Summary
from sdis_gr.detection.contract import Decided
from sdis_gr.model.modulation import PSK, Modulation
from sdis_gr.model.tracking import SAME_RATE, Track

Guess = tuple[Track, ...]

FURTHEST_CARRIER = 0.13  # cycles a symbol from the band's centre
NEAREST_ALIAS = 1 / 8  # cycles a symbol, for 8PSK
_PULL = 0.1  # symbol periods by which two signals draw each other's lines together
_DELAYS = (0, 0.17, 0.33, 0.5, -0.33, -0.17)  # the tracker pulls in from a twelfth of a symbol
_DENSE_RATIOS = (0.92, 0.75, 0.6, 0.47, 0.36)  # the scouts pull a gain in from an eighth away
CENTRE_SPREAD = 0.02  # cycles a symbol: the error of a spectrum's centre over a few hundred symbols
_KEPT_SPREAD = 3e-4  # and of a CFO that is known, when the phase is not
_SLIDE_DEVIATIONS = 3.5
_FIRST_FREQUENCY_NOISE = 3e-7  # lets a loop follow the fastest sweep, 1e-4 cycles a symbol in each symbol


def from_lines(lines: Sequence[Track]) -> Iterator[Guess]:
    """The clearest lines alone, in twos and in threes."""
    for line in lines[:3]:
        yield (line,)
    for first, second in combinations(lines[:5], 2):
        if first is lines[0] or first is lines[1]:
            yield from pair_of_lines(first, second)
    for others in combinations(lines[1:5], 2):
        yield with_gains((lines[0], *others), (1, 0.85, 0.7))


def pair_of_lines(first: Track, second: Track) -> Iterator[Guess]:
    for gains in ((first.gain, second.gain), (1, 0.6)):
        yield with_gains((first, second), gains)


def around_pair(first: Track, second: Track) -> Iterator[Guess]:
    """A faint line's timing may be pulled far, and its sign may be wrong."""
    for push, ratio in product((0, _PULL), (0.95, 0.7, 0.45)):
        early, late = _pushed_apart(first, second, push)
        for pair in product(_either_sign(early), _either_sign(late)):
            yield with_gains(pair, (1, ratio))


def coded(lines: Sequence[Track]) -> Iterator[Guess]:
    """The clearest line alone, and then with the next ones."""
    yield from ((line,) for line in lines[:1])
    for second in lines[1:3]:
        yield from pair_of_lines(lines[0], second)
    if len(lines) > 1:
        yield from around_pair(lines[0], lines[1])


def lone(kinds: Iterable[Modulation], clock: complex, time: int, frequency: float) -> Iterator[Guess]:
    """One signal that is known only by its clock line, whose phase is measured from `time`."""
    for kind in kinds:
        for delay in _DELAYS[:3] if kind.staggered else (0,):  # which has no such line
            yield (_unseen(kind, time + delay - cmath.phase(clock) / math.tau, frequency, CENTRE_SPREAD),)


def unseen_pairs(
    kinds: Iterable[tuple[Modulation, Modulation]], clock: complex, time: int, frequency: float
) -> Iterator[Guess]:
    """Two such signals. Their clock lines add, so a delay and a ratio of gains fix both timings."""
    for pair, delay, ratio in product(kinds, _DELAYS[1:], (0.9, 0.6)):
        yield _unseen_pair(pair, clock, time, frequency, delay, ratio)


def opposed_pairs(kinds: Iterable[Modulation], time: int, frequency: float) -> Iterator[Guess]:
    """Two of a kind and of like power, about half a symbol apart, at any timing."""
    for kind, first, delay in product(kinds, _DELAYS, (0.42, 0.58)):
        strong, weak = (_unseen(kind, time + at, frequency, CENTRE_SPREAD / 2) for at in (first, first + delay))
        yield strong, replace(weak, gain=0.9)


def dense_pairs(kinds: Iterable[tuple[Modulation, Modulation]], clock: complex, time: int) -> Iterator[Guess]:
    """These must be guessed closely. The size of the `clock`, 1 for one signal, ties the delay to the ratio."""
    for pair, ratio in product(kinds, _DENSE_RATIOS):
        cosine = (abs(clock) ** 2 * (1 + ratio**2) ** 2 - 1 - ratio**4) / (2 * ratio**2)
        delay = math.acos(min(max(cosine, -1), 1)) / math.tau
        for side in (1, -1) if -1.3 < cosine < 1 else ():
            yield _unseen_pair(pair, clock, time, 0, side * delay, ratio)


def on_carriers(pair: Guess, stronger: float, spread: float) -> Guess:
    """With the stronger signal at that frequency, and the weaker where the power is then centred."""
    first, second = pair
    weaker = float(np.clip(-stronger * (first.gain / second.gain) ** 2, -FURTHEST_CARRIER, FURTHEST_CARRIER))
    return replace(first, frequency=stronger, cfo_spread=spread), replace(
        second, frequency=weaker, cfo_spread=spread + abs(weaker) / 5
    )


def dense_beside(
    line: Track, kinds: Sequence[Modulation], clock: complex, time: int, whole: Summary, noise: float
) -> Iterator[Guess]:
    """A line of the square tells its signal's power well. The rest of the power and of the `clock` is the other's."""
    power = max(whole.power - noise, 1e-9)
    share = min(max(line.gain**2 / power, 0.02), 0.9)
    own = 0 if line.modulation.staggered else share * cmath.exp(-1j * math.tau * (line.time - time))
    frequency = (whole.centre - share * line.frequency) / (1 - share)
    for kind, scale in product(kinds, (1, 0.85, 1.15)):
        other = _unseen(kind, time - cmath.phase(clock - own) / math.tau, frequency, CENTRE_SPREAD)
        yield replace(line, gain=scale * math.sqrt(share)), replace(other, gain=math.sqrt(1 - share))


def _unseen_pair(
    pair: Sequence[Modulation], clock: complex, time: int, frequency: float, delay: float, ratio: float
) -> Guess:
    first = time - cmath.phase(clock / (1 + ratio**2 * cmath.exp(-1j * math.tau * delay))) / math.tau
    times = (first, first + delay)
    tracks = (_unseen(kind, at, frequency, CENTRE_SPREAD / 2) for kind, at in zip(pair, times, strict=True))
    return tuple(replace(track, gain=gain) for track, gain in zip(tracks, (1, ratio), strict=True))


def beside(seen: Guess, kinds: Sequence[Modulation], gains: Sequence[float], frequency: float) -> Iterator[Guess]:
    """Signals that were seen and, last, one that was not. `frequency` is the centre of all the power."""
    for kind, delay, gain in product(kinds, _DELAYS, gains):
        own = frequency + sum(track.gain**2 * (frequency - track.frequency) for track in seen) / gain**2
        unseen = _unseen(kind, seen[0].time + delay, float(np.clip(own, -0.1, 0.1)), 2 * CENTRE_SPREAD)
        yield (*seen, replace(unseen, gain=gain))


def beside_lines(lines: Sequence[Track], kinds: Sequence[Modulation], frequency: float) -> Iterator[Guess]:
    """A line is pulled towards a signal that is too faint to have one, or too near to be told apart."""
    for gains in [(1, 1), (1, 0.75), (1, 0.5)] if len(lines) == 1 else [(1, 0.9, 0.75), (1, 0.7, 0.5)]:
        found = with_gains(lines if len(lines) == 1 else _pushed_apart(lines[0], lines[1], _PULL), gains[:-1])
        for *seen, unseen in beside(found, kinds, gains[-1:], frequency):
            pull = _PULL * math.sin(math.tau * (unseen.time - seen[0].time)) if len(lines) == 1 else 0
            yield (*(replace(track, time=track.time - pull, cfo_spread=_KEPT_SPREAD) for track in seen), unseen)


def _unseen(kind: Modulation, time: float, frequency: float, spread: float) -> Track:
    return Track(kind, 1, time, 0, frequency, cfo_spread=spread, frequency_noise=_FIRST_FREQUENCY_NOISE)


def as_kind(track: Track, kind: Modulation, spread: float = _KEPT_SPREAD) -> Track:
    """Another signal in its place, of unknown phase. `spread` is that of its CFO, in its own symbol rates."""
    noise = max(track.frequency_noise, _FIRST_FREQUENCY_NOISE)
    return replace(
        track, modulation=kind, ring_ratio=None, checks=None, cfo_spread=spread / track.period, frequency_noise=noise
    )


def other_kinds(tracks: Guess, kinds: Sequence[Modulation]) -> Iterator[Guess]:
    """One signal at a time taken for something else."""
    for (i, track), kind in product(enumerate(tracks), kinds):
        alike = kind.staggered == track.modulation.staggered and track.is_free
        if alike and kind is not track.modulation:
            yield (*tracks[:i], as_kind(track, kind), *tracks[i + 1 :])


def turned_rings(tracks: Guess) -> Iterator[Guess]:
    """The outer ring of 16APSK also fits a twelfth of a turn away."""
    for (i, track), side in product(enumerate(tracks), (1, -1)):
        if track.modulation.line_power > track.modulation.symmetry and track.known_index is None:
            turned = replace(track, phase=track.phase + side * math.tau / track.modulation.line_power)
            yield (*tracks[:i], turned, *tracks[i + 1 :])


def as_two_qpsk(tracks: Guess, signals: Sequence[Decided]) -> Iterator[Guess]:
    """16QAM is their sum while they are in phase. So the weaker one's phase tells, if it slides."""
    for number, (track, signal) in enumerate(zip(tracks, signals, strict=False)):
        if track.modulation is not Modulation.QAM16 or not track.is_free or signal.estimates.size < 2:
            continue
        sent = track.modulation.to_symbols(signal.bits)
        strong = (np.sign(sent.real) + 1j * np.sign(sent.imag)) * math.sqrt(0.4)
        turns, times = np.angle((signal.estimates - strong) / (sent - strong)), np.linspace(-1, 1, sent.size)
        half = float(np.sum(turns * times) / np.sum(times**2))  # of the slide
        if abs(half) > _SLIDE_DEVIATIONS * turns.std() * math.sqrt(3 / sent.size):
            phase = track.phase + math.pi / 4 - cmath.phase(Modulation.QPSK.constellation[0])
            first = replace(track, modulation=Modulation.QPSK, gain=track.gain * math.sqrt(0.8), phase=phase)
            frequency = track.frequency + half / (math.pi * sent.size * track.period)
            second = replace(first, gain=first.gain / 2, phase=phase + float(turns.mean()) - half, frequency=frequency)
            yield (*tracks[:number], first, second, *tracks[number + 1 :])


def two_as_staggered(tracks: Guess) -> Iterator[Guess]:
    """Two signals on one carrier, half a symbol apart, may be the axes of offset QPSK."""
    for first, second in permutations(tracks, 2):
        apart = abs(math.remainder(first.time - second.time, 1))
        if first.modulation is Modulation.BPSK and apart > 0.4 and abs(first.frequency - second.frequency) < 1e-3:
            whole = replace(
                first, modulation=Modulation.OQPSK, gain=math.sqrt(2) * first.gain, known_index=None, checks=None
            )
            yield (*(track for track in tracks if track is not first and track is not second), whole)


def staggered_as_two(tracks: Guess) -> Iterator[Guess]:
    """Through a short burst, two BPSK signals may stay near enough to quadrature to pass for offset QPSK."""
    for track in tracks if len(tracks) == 1 else ():
        if track.modulation.staggered and track.is_free:
            first = replace(track, modulation=Modulation.BPSK, gain=track.gain / math.sqrt(2), response=())
            turn = math.pi * (0.5 + track.frequency * track.period)
            yield first, replace(first, time=track.time + track.period / 2, phase=track.phase + turn)


def continuations(previous: Guess) -> Iterator[Guess]:
    """The same signals or some of them, going on as before."""
    for count in range(len(previous), 0, -1):
        yield from combinations(previous, count)


def after_lost_samples(tracks: Guess) -> Iterator[Guess]:
    """Lost samples move all timings alike and each phase on its own, and leave the rest."""
    for delay in _DELAYS:
        yield tuple(
            replace(t, time=t.time + delay, cfo_spread=_KEPT_SPREAD, known_index=None, checks=None) for t in tracks
        )


def without_one(tracks: Guess) -> Iterator[Guess]:
    """Without a signal that may be spare."""
    if len(tracks) > 1:
        yield from (tracks[:i] + tracks[i + 1 :] for i, track in enumerate(tracks) if track.known_index is None)


def with_fewer_points(tracks: Guess, signals: Sequence[Decided]) -> Iterator[Guess]:
    """8PSK fits QPSK or BPSK, also on a wrong carrier. The turns between its decisions then show which, and where."""
    for i, (track, signal) in enumerate(zip(tracks, signals, strict=True)):
        sent = np.exp(1j * np.angle(track.modulation.to_symbols(signal.bits)))
        for kind in (kind for kind in PSK if kind.order < track.modulation.order and track.is_free):
            turn = np.mean((sent[1:] * sent[:-1].conj()) ** kind.symmetry)
            if abs(turn) > 0.5:
                frequency = track.frequency + cmath.phase(turn) / math.tau / kind.symmetry / track.period
                if track.period < 1 + SAME_RATE:
                    frequency = math.remainder(frequency, 1 / kind.symmetry)
                changes = {"frequency": frequency, "response": (), "ring_ratio": None, "cfo_spread": _KEPT_SPREAD}
                fewer = replace(track, modulation=kind, **changes)  # type: ignore[arg-type]
                yield (*tracks[:i], fewer, *tracks[i + 1 :])


def joining(seen: Guess, newcomers: Iterable[Track]) -> Iterator[Guess]:
    """Doppler moves all carriers alike. A slope shifts a spectrum, so the strongest signal's carrier is tried too."""
    strongest = max(seen, key=lambda track: track.gain)
    for new in newcomers:
        yield (*seen, replace(new, sweep=strongest.sweep))
        if abs(new.frequency - strongest.frequency) > CENTRE_SPREAD / 2:
            near = replace(new, frequency=strongest.frequency, cfo_spread=CENTRE_SPREAD / 2)
            yield (*seen, replace(near, sweep=strongest.sweep))


def with_gains(tracks: Sequence[Track], gains: Sequence[float]) -> Guess:
    """The tracks with those gains, each carrier at the alias that best centres the power in the band."""
    scaled = [replace(track, gain=gain) for track, gain in zip(tracks, gains, strict=True)]
    power = sum(gain**2 for gain in gains)

    def off_centre(guess: Guess) -> float:
        centre = sum(track.gain**2 * track.frequency for track in guess) / power
        return abs(centre) + 0.05 * sum(abs(track.frequency) for track in guess)

    return min(product(*map(aliases, scaled)), key=off_centre)


def aliases(track: Track, furthest: float = FURTHEST_CARRIER, centre: float = 0.0) -> list[Track]:
    """A carrier off by 1/M cycle a symbol gives the same line, and nearly the same fit with wrong bits."""
    step = 1 / (track.modulation.line_power * track.period)
    others = [f for f in (track.frequency - step, track.frequency + step) if abs(f - centre) * track.period < furthest]
    return [track] + [replace(track, frequency=frequency) for frequency in others if track.is_free]


def same_line(first: Track, second: Track, time: float) -> bool:
    """Whether their carrier lines cannot be told apart in so long."""
    apart = math.remainder(first.modulation.line_power * (first.frequency - second.frequency), 1 / first.period)
    return first.modulation is second.modulation and abs(apart) < 1 / time


def _either_sign(track: Track) -> tuple[Track, Track]:
    return track, replace(track, phase=track.phase + math.pi / track.modulation.symmetry)


def _pushed_apart(first: Track, second: Track, by: float) -> tuple[Track, Track]:
    apart = math.remainder(second.time - first.time, 1)
    push = math.copysign(min(by, abs(apart) + by / 2, (0.5 - abs(apart)) / 2), apart)
    return replace(first, time=first.time - push), replace(second, time=second.time + push)
