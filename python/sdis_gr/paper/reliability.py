"""Soft values for the stack search's decisions, which the paper does not give.

An error in one signal is nearly always masked by errors in the neighbouring symbols of both. So the symbols are
put in order of time, and the decisions are weighed against every rival that turns a short run of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.paper.parameters import CYCLES, FREQUENCY, GAIN, PHASE, TIMING

_LONGEST_RUN = {2: 6, 4: 4, 8: 3}  # by the higher order, so that a few hundred rivals begin at each symbol
_FAINTEST, _SUREST = 0.01, 20.0  # magnitudes of a soft value
_STRAY = 7.0  # a residual of this many times N0 marks an error that no rival explains
# Longer bursts show only in part, so a likely error taints its neighbours, and the whole block a little.
# These shares were fitted to simulated mixtures.
_NEARBY_SHARE, _BLOCK_SHARE = 0.04 * np.exp(-np.abs(np.arange(-24, 25)) / 4), 0.02


@dataclass(frozen=True)
class Decoded:
    """One signal's decisions, with the DUKF's state at each of them."""

    modulation: Modulation
    points: Points
    states: Reals  # [symbol, state]

    @property
    def symbols(self) -> Samples:
        return self.modulation.constellation[self.points]

    @property
    def timings(self) -> Reals:
        return self.states[:, TIMING]

    @property
    def peaks(self) -> Reals:
        return np.arange(len(self.points)) + self.timings

    def carrier(self, later: Reals | float) -> Samples:
        """The complex gain, `later` symbols after each sampling instant."""
        cycles = self.states[:, CYCLES] + self.states[:, FREQUENCY] * later
        return self.states[:, GAIN] * np.exp(1j * (self.states[:, PHASE] + 2 * np.pi * cycles))


def soft_bits(signals: list[Decoded], misses: list[Samples], rolloff: float, noise: float) -> tuple[Reals, ...]:
    """By signal, [symbol, bit]: log-likelihood ratios that favour the decided bits, however faintly.

    `misses` is the residual at each symbol's own peak, over its complex gain.
    """
    earlier = int(np.argmin([signal.timings.mean() for signal in signals]))
    by_time = [signals[earlier], signals[1 - earlier]]
    order = max(signal.modulation.order for signal in signals)
    steps = np.arange(1, order)[:, None]
    orders = np.tile([signal.modulation.order for signal in by_time], len(misses[0]))
    changes = _interleaved([x.symbols * (np.exp(2j * np.pi * steps / x.modulation.order) - 1) for x in by_time])
    overlaps = _overlaps(by_time, rolloff, _LONGEST_RUN[order]) / noise
    miss = _interleaved([misses[earlier], misses[1 - earlier]])
    alone = overlaps[0].real * (np.abs(changes) ** 2 - 2 * (changes.conj() * miss).real)
    odds = _rival_odds(np.where(steps < orders, alone, np.inf), changes, overlaps)

    error_probability = np.minimum(odds.sum(axis=0) + (overlaps[0].real * np.abs(miss) ** 2 > _STRAY), 1)
    spread = convolve1d(error_probability, _NEARBY_SHARE) + _BLOCK_SHARE * error_probability.mean()
    places = [slice((i - earlier) % 2, None, 2) for i in (0, 1)]
    return tuple(_by_bit(x, odds[:, own], spread[own]) for x, own in zip(signals, places, strict=True))


def _interleaved(pair: list[Samples]) -> Samples:
    return np.stack(pair, axis=-1).reshape(*pair[0].shape[:-1], -1)


def _overlaps(by_time: list[Decoded], rolloff: float, distances: int) -> Samples:
    """[d, m]: the inner product of the received pulses of symbols m and m + d."""
    timings = [signal.timings.mean() for signal in by_time]
    carriers = [signal.carrier(sum(timings) / 2) for signal in by_time]
    overlaps = []
    for distance in range(distances):
        row = []
        for own in (0, 1):
            later, other = divmod(own + distance, 2)
            pulse = raised_cosine(later + timings[other] - timings[own], rolloff)
            row.append(pulse * carriers[own].conj() * carriers[other])
        overlaps.append(_interleaved(row))
    return np.array(overlaps)


def _rival_odds(alone: Reals, changes: Samples, overlaps: Samples) -> Reals:
    """[step - 1, symbol]: the odds that the point sent lies that many steps on from the one decided.

    A rival's cost, the logarithm of the odds against it, has a term for each symbol that it changes (`alone`)
    and one for each two of them.
    """
    steps, count = alone.shape
    together = [
        2 * (changes[:, None, : count - d].conj() * overlaps[d, : count - d] * changes[:, d:]).real
        for d in range(min(len(overlaps), count))
    ]
    odds = np.zeros((steps, count))
    costs = np.zeros(count, np.float32)  # [a step for each symbol of the run, ..., where the run begins]
    for last in range(len(together)):
        starts = count - last
        costs = costs[..., None, :starts] + alone[:, last:].astype(np.float32)
        for place in range(last):
            shape = (1,) * place + (steps,) + (1,) * (last - place - 1) + (steps, starts)
            costs += together[last - place][..., place:].reshape(shape).astype(np.float32)
        likelihoods = np.exp(-costs.clip(-_SUREST, 2 * _SUREST))
        for place in range(last + 1):
            odds[:, place : place + starts] += likelihoods.reshape(steps**place, steps, -1, starts).sum(axis=(0, 2))
    return odds


def _by_bit(signal: Decoded, odds: Reals, spread: Reals) -> Reals:
    modulation = signal.modulation
    bits = modulation.to_bits(signal.points).reshape(-1, modulation.width)
    against = spread[:, None]
    for step in range(1, modulation.order):
        rivals = modulation.to_bits((signal.points + step) % modulation.order).reshape(bits.shape)
        against = against + (rivals != bits) * odds[step - 1, :, None]
    sureness = -np.log(against.clip(np.exp(-_SUREST), np.exp(-_FAINTEST)))
    return np.where(bits, sureness, -sureness).astype(np.float32)
