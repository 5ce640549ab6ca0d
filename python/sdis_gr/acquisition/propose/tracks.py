"""Making and changing the tracks of a model."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

from sdis_gr.acquisition.fit import Fit, Model
from sdis_gr.acquisition.view import View
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import sloping_response
from sdis_gr.model.tracking import Lock, Track

Tracks = tuple[Track, ...]

FURTHEST_CARRIER = 0.13  # cycles a symbol from the band's centre
DELAYS = (0, 0.17, 0.33, 0.5, -0.33, -0.17)  # the tracker pulls in from a twelfth of a symbol
CENTRE_SPREAD = 0.02  # cycles a symbol: the error of a spectrum's centre over a few hundred symbols
KEPT_SPREAD = 3e-4  # and of a CFO that is known, when the phase is not
_RARITY_OF_TURNING = 0.01  # as much as a carrier so many cycles a symbol off centre
_FIRST_FREQUENCY_NOISE = 3e-7  # lets a loop follow the fastest sweep, 1e-4 cycles a symbol in each symbol
_FIRST_PHASE_NOISE = 1e-5


def first_model(view: View, tracks: Iterable[Track], fast: bool = False) -> Model:
    """Only the ratios of the gains matter: the signals get all the power that is not noise."""
    tracks, power = tuple(tracks), view.summary.power
    noise = max(view.noise, view.summary.lone_noise) if len(tracks) == 1 else view.noise
    scale = math.sqrt((power - noise) / sum(track.gain**2 for track in tracks))
    passband = sloping_response(view.rolloff, view.slope) if view.slope else ()
    scaled = (replace(track, gain=scale * track.gain, response=track.response or passband) for track in tracks)
    return estimated(view, Lock(tuple(scaled), view.rolloff, noise, view.tones, view.interferers), fast)


def changed_model(fit: Fit, tracks: Iterable[Track], fast: bool | None = None) -> Model:
    """With the fit's other parts. Its carriers are searched for if any is unknown."""
    tracks, view = tuple(tracks), fit.view
    # Most of what bends a pulse bends them all.
    strongest = max(tracks, key=lambda track: track.gain)
    lock = fit.lock.having(tracks)
    if lock.has_one_rate:
        lock = lock.having(replace(track, response=track.response or strongest.response) for track in tracks)
    noise = max(view.noise, fit.lock.noise + fit.lock.power - lock.power)
    noise = min(noise, fit.lock.noise / 2) if len(tracks) > len(fit.lock.tracks) else noise
    fast = fit.fast if fast is None else fast
    return estimated(view, replace(lock, noise=noise), fast or any(track.cfo_spread for track in tracks))


def estimated(view: View, lock: Lock, fast: bool) -> Model:
    """The errors of an estimate act as noise until they are tracked out. But so much would hide 16 points."""
    least = (0.005 if any(track.modulation.is_multi_amplitude for track in lock.tracks) else 0.012) * lock.power
    lock = lock.having(replace(x, phase_noise=max(x.phase_noise, _FIRST_PHASE_NOISE)) for x in lock.tracks)
    return Model(view, replace(lock, noise=max(lock.noise, least)), fast)


def unseen(kind: Modulation, time: float, frequency: float, spread: float, gain: float = 1.0) -> Track:
    """A signal without a line, whose phase is left to the carrier search. `spread` is that of its CFO."""
    return Track(kind, gain, time, 0, frequency, cfo_spread=spread, frequency_noise=_FIRST_FREQUENCY_NOISE)


def timing_of(clock: complex, start: int) -> float:
    """Of the one signal that would make that line. See `Summary.clock`, whose phase is measured from `start`."""
    return start - cmath.phase(clock) / math.tau


def as_kind(track: Track, kind: Modulation, spread: float = KEPT_SPREAD) -> Track:
    """Another signal in its place, of unknown phase. `spread` is in its own symbol rates."""
    noise = max(track.frequency_noise, _FIRST_FREQUENCY_NOISE)
    return replace(
        track, modulation=kind, ring_ratio=None, checks=None, cfo_spread=spread / track.period, frequency_noise=noise
    )


def replacing(tracks: Tracks, number: int, *new: Track) -> Tracks:
    return (*tracks[:number], *new, *tracks[number + 1 :])


def with_gains(view: View, tracks: Sequence[Track], gains: Sequence[float]) -> Tracks:
    """The tracks with those gains, each at the alias that best centres the power in the band."""
    scaled = [replace(track, gain=gain) for track, gain in zip(tracks, gains, strict=True)]
    power = sum(gain**2 for gain in gains)

    def off_centre(choice: Tracks) -> float:
        centre = sum(track.gain**2 * track.frequency for track in choice) / power
        rare = _RARITY_OF_TURNING * sum(bool(track.modulation.turn) for track in choice)
        return abs(centre) + 0.05 * sum(abs(track.frequency) for track in choice) + rare

    return min(product(*(aliases(view, track) or [track] for track in scaled)), key=off_centre)


def aliases(view: View, track: Track, furthest: float = FURTHEST_CARRIER, centre: float = 0.0) -> list[Track]:
    """A carrier off by 1/M cycle a symbol gives the same line, and nearly the same fit with wrong bits.

    So do points that turn with each symbol, on the carrier that makes up for it.
    """
    own, found = track.modulation, []
    for kind in view.kinds(track.period) if track.is_free else [own]:
        if kind is own or (kind.is_psk and own.is_psk and kind.order == own.order):
            for step in (0, -1, 1) if track.is_free else (0,):
                shift = (step / own.line_power + (own.turn - kind.turn) / math.tau) / track.period
                if not shift or abs(track.frequency + shift - centre) * track.period < furthest:
                    found.append(replace(track, modulation=kind, frequency=track.frequency + shift) if shift else track)
    return found


def turned_rings(tracks: Tracks) -> list[Tracks]:
    """The outer ring of 16APSK also fits a twelfth of a turn away."""
    return [
        replacing(tracks, number, track.turned(side * math.tau / track.modulation.line_power))
        for (number, track), side in product(enumerate(tracks), (1, -1))
        if track.modulation.line_power > track.modulation.symmetry and track.known_index is None
    ]
