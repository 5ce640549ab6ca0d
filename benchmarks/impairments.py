"""Random impairments of realistic size, for `lock_in.py`. None but clicks need cost a good receiver many bits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from numpy.random import Generator

from sdis_gr.simulation import Clicks, Neighbour, Scenario, Tone

SYMBOLS_LOST_TO_A_CLICK = 8  # about the span of a matched filter's response to it
SHORTEST = 0.3  # of a link's length, to which a sweep may cut it


@dataclass(frozen=True)
class Link:
    scenario: Scenario
    symbols: int
    impairments: tuple[str, ...] = ()  # in words

    @property
    def centre(self) -> float:
        """Hz."""
        return fmean(each.frequency for each in self.scenario.transmitters)

    @property
    def half_width(self) -> float:
        """Of the band that the signals take, in symbol rates."""
        apart = np.ptp([each.frequency for each in self.scenario.transmitters]) / self.scenario.symbol_rate
        return (1 + self.scenario.rolloff + apart) / 2

    @property
    def inwards(self) -> int:
        """The direction in which the recorded band has more room."""
        return -1 if self.centre > 0 else 1

    @property
    def room(self) -> float:
        """Symbol rates from the signals' edge to that of the recorded band, going inwards."""
        return (self.scenario.sample_rate / 2 + abs(self.centre)) / self.scenario.symbol_rate - self.half_width

    @property
    def unavoidable_ber(self) -> float:
        clicks = self.scenario.clicks
        return 0.5 * SYMBOLS_LOST_TO_A_CLICK * clicks.rate / self.scenario.symbol_rate if clicks else 0.0

    def having(self, impairment: str, **fields: object) -> "Link":
        return Link(replace(self.scenario, **fields), self.symbols, (*self.impairments, impairment))

    def with_each(self, impairment: str, **fields: object) -> "Link":
        return self.having(impairment, transmitters=tuple(replace(x, **fields) for x in self.scenario.transmitters))


def impaired(link: Link, rng: Generator) -> Link:
    """With none, one or two impairments."""
    chosen = [_IMPAIRMENTS[index] for index in rng.permutation(len(_IMPAIRMENTS))]
    if link.room < 2 * link.half_width or {_sweep, _steps} & set(chosen[:2]):  # it must fit, and not be run into
        chosen = [each for each in chosen if each is not _neighbour]
    for impair in sorted(chosen[: rng.integers(3)], key=_IMPAIRMENTS.index):
        link = impair(link, rng)
    return link


def _sweep(link: Link, rng: Generator) -> Link:
    per_symbol = min(10 ** rng.uniform(-6, -4), link.room / (SHORTEST * link.symbols))
    link = replace(link, symbols=min(link.symbols, int(link.room / per_symbol)))
    return link.with_each(f"sweep {per_symbol:.1e}", sweep=link.inwards * per_symbol * link.scenario.symbol_rate**2)


def _steps(link: Link, rng: Generator) -> Link:
    rate, interval = link.scenario.symbol_rate, link.symbols / rng.uniform(2.2, 8)
    size = min(rng.uniform(0.005, 0.1), link.room * interval / link.symbols)
    if sweep := link.scenario.transmitters[0].sweep / rate**2:  # Doppler correction undoes it
        interval = min(size / abs(sweep), link.symbols / 2.2)
        size = abs(sweep) * interval
    step = link.inwards * size * rate * (-1 if sweep else 1)
    return link.with_each(f"steps of {size:.3f} every {interval:.0f}", step=step, step_interval=interval / rate)


def _jumps(link: Link, rng: Generator) -> Link:
    """Up to halfway to a decision boundary: beyond one, no blind receiver can keep the rotation."""
    order = max(each.modulation.order for each in link.scenario.transmitters)
    jump, interval = rng.choice([-1, 1]) * rng.uniform(0.2, 0.5) * np.pi / order, link.symbols / rng.uniform(2.2, 8)
    return link.with_each(
        f"jumps of {jump:.2f} rad every {interval:.0f}", jump=jump, jump_interval=interval / link.scenario.symbol_rate
    )


def _fades(link: Link, rng: Generator) -> Link:
    """The deepest point has the link's Es/N0, so the yardstick holds throughout."""
    depth, period = rng.uniform(1, 6), rng.uniform(1000, 8000)
    link = replace(link, scenario=replace(link.scenario, es_n0_db=link.scenario.es_n0_db + depth))
    rate = link.scenario.symbol_rate / period
    return link.with_each(f"fades of {depth:.1f} dB every {period:.0f}", fading_db=depth, fading_rate=rate)


def _tone(link: Link, rng: Generator) -> Link:
    rate, level_db, place = link.scenario.symbol_rate, rng.uniform(-20, 0), rng.uniform(-0.5, 0.5)
    drift = rng.choice([0, rng.uniform(-1e-6, 1e-6)])
    tone = Tone(link.centre + place * rate, np.sqrt(link.scenario.power * 10 ** (level_db / 10)), drift * rate**2)
    return link.having(f"tone of {level_db:.0f} dB at {place:.2f} drifting {drift:.0e}", tones=(tone,))


def _clicks(link: Link, rng: Generator) -> Link:
    level_db, interval = rng.uniform(10, 25), rng.uniform(1000, 4000)
    clicks = Clicks(np.sqrt(link.scenario.power * 10 ** (level_db / 10)), link.scenario.symbol_rate / interval)
    return link.having(f"clicks of {level_db:.0f} dB every {interval:.0f}", clicks=clicks)


def _slope(link: Link, rng: Generator) -> Link:
    slope_db = rng.choice([-1, 1]) * rng.uniform(1, 8)
    return link.having(f"slope {slope_db:.1f} dB", slope_db=slope_db)


def _neighbour(link: Link, rng: Generator) -> Link:
    """Its skirt ends where the signals' does, or further off."""
    level_db, guard = rng.uniform(0, 20), min(rng.uniform(0, 0.3), link.room - 2 * link.half_width)
    spacing = link.inwards * (2 * link.half_width + guard)
    neighbour = Neighbour(link.centre + spacing * link.scenario.symbol_rate, level_db)
    return link.having(f"neighbour of {level_db:.0f} dB at {spacing:.2f}", neighbour=neighbour)


_IMPAIRMENTS: list[Callable[[Link, Generator], Link]] = [
    _sweep,
    _steps,
    _jumps,
    _fades,
    _tone,
    _clicks,
    _slope,
    _neighbour,
]
