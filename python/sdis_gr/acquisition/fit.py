"""A model and samples to a fit, and the one score by which fits are compared: minimum description length.

The score is the nats a symbol period saved by describing the samples as symbols, carriers and a residual, and not as
Gaussian noise. The samples and the residual may each have any smooth spectrum, so a sloping passband, a neighbour
or a tone earns a model nothing. Every parameter has its price.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from sdis_gr.acquisition.estimate.repetition import odd_pattern
from sdis_gr.acquisition.sample_block import ALWAYS
from sdis_gr.acquisition.view import SCREENING, View
from sdis_gr.detection.contract import Progress
from sdis_gr.detection.whitened import ROUGH
from sdis_gr.dsp.peaks import squared
from sdis_gr.dsp.prediction import prediction_error
from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import carrier_of_pulse
from sdis_gr.model.tracking import SAME_RATE, SAMPLES_PER_SYMBOL, Lock

# In nats. A real parameter costs half the logarithm of the number of symbols, about 3.
PRICE_OF_A_TRACK = 12
_PRICE_OF_A_PULSE = 20  # its 15 taps are held near zero, and learned over several times the symbols judged
_EDGE_ERROR = 0.01  # cycles a symbol. Under echoes, the edges of 9 right pulses in 10 lay within 0.014 of the carrier
_PRICE_OF_CANCELLING = 30  # an interferer, which takes several passes
# In nats a symbol, since one more always fits distortion a little. Set with the links of benchmarks/lock_in.py.
_PRICE_OF_A_FURTHER_SIGNAL = 0.12
_LEAST_PRICE_OF_A_FURTHER_SIGNAL = 60  # nats, so that a short burst's rise does not buy one
_PRICE_OF_AN_ODD_PATTERN = 0.1  # nats a symbol. An idle pattern fits many rates about as well
CUT_OFF = 8  # symbols at either end of a run, whose pulses are
_MODEL_FLOOR = 5e-4  # of the power: what the finite pulse leaves, also where the input has a stop band
_AT_THE_FLOOR = 1.25  # a residual over the floor beside the signals, which is measured to about 10%
NO_ERRORS = 2e-3  # an estimated rate. The likeliest mistake of modulation, QPSK for 16QAM, shows 1e-2
_FINALISTS = 2
_WITHIN_REACH = 0.5  # nats a symbol: what converging adds to the evidence of a right estimate
_MOST_SCREENED = 1.5  # evidence beyond which a short trial tells more of the noise that it assumed than of its model


class Stage(Enum):
    """How far a model's parameters are from those of its fit."""

    ESTIMATED = auto()
    CONVERGED = auto()


@dataclass(frozen=True)
class Model:
    view: View
    lock: Lock
    fast: bool = False  # whether its carriers are searched for, symbol by symbol
    stage: Stage = Stage.ESTIMATED

    @property
    def fast_rows(self) -> int | None:
        return ALWAYS if self.fast else None


@dataclass(frozen=True, eq=False)
class Fit:
    view: View
    lock: Lock  # at the start of the symbols judged
    fast: bool
    run: Progress  # through them, with waveforms
    score: float

    @property
    def merit(self) -> float:
        """Nats an input sample, which compares different symbol rates."""
        return self.score / self.view.tuning.period

    @property
    def model(self) -> Model:
        return Model(self.view, self.lock, self.fast, Stage.CONVERGED)

    @property
    def stop(self) -> int:
        return self.view.stop(self.lock.row)

    @property
    def duration(self) -> int:
        return self.stop - self.view.start

    @property
    def samples(self) -> Samples:
        return self.view.block.between(self.view.start, self.stop)[: self.run.residual.size]

    @property
    def noise(self) -> float:
        """With the interferers that were cancelled."""
        return self.lock.noise + sum(each.power for each in self.lock.interferers)

    @property
    def is_at_the_floor(self) -> bool:
        return self.noise < _AT_THE_FLOOR * self.view.floor

    @property
    def error_rate(self) -> float:
        """Estimated, of its worst signal."""
        return max(map(self.error_rate_of, range(len(self.lock.tracks))))

    def error_rate_of(self, number: int) -> float:
        signal = self.run.signals[number]
        return signal.expected_errors / max(signal.bits.size, 1)

    def sent(self, number: int) -> Samples:
        """One signal's decisions, as points."""
        track = self.lock.tracks[number]
        points = track.modulation.to_points(self.run.signals[number].bits)
        return track.modulation.with_rings(track.ring_ratio)[points]

    def remainder(self, reach: int, keep: tuple[int, ...] = ()) -> tuple[Samples, int]:
        """See `SampleBlock.remainder`."""
        # Under a poor fit the carriers would seem restless, and be followed at great cost.
        fast_rows = 0 if self.fast and self.score > _WITHIN_REACH / 2 else None
        return self.view.block.remainder(self.lock, self.view.start, reach, fast_rows, keep)


def saving(samples: Samples, residual: Samples) -> float:
    """Nats a symbol period by which the residual is cheaper to describe, if both are coloured Gaussian noise."""
    loading = _MODEL_FLOOR * float(squared(samples).mean()) + 1e-20
    return SAMPLES_PER_SYMBOL * math.log(prediction_error(samples, loading) / prediction_error(residual, loading))


def price(lock: Lock, duration: int) -> float:
    """Of its parameters, in nats."""
    periods = sorted(round(track.period, 1) for track in lock.tracks if track.known_index is None)
    further = (max(_PRICE_OF_A_FURTHER_SIGNAL * duration / x, _LEAST_PRICE_OF_A_FURTHER_SIGNAL) for x in periods[1:])
    return (
        PRICE_OF_A_TRACK * (len(lock.tracks) + len(lock.tones))
        + sum(_price_of_pulse(lock.rolloff_of(x), x.response) for x in lock.tracks if any(x.response))
        + _PRICE_OF_CANCELLING * len(lock.interferers)
        + sum(further)
    )


def _price_of_pulse(rolloff: float, response: tuple[complex, ...]) -> float:
    """On an alias of its carrier, a learned pulse gives the same waveform. Only its edges tell."""
    return _PRICE_OF_A_PULSE + (carrier_of_pulse(rolloff, response) / _EDGE_ERROR) ** 2 / 2


def score(model: Model) -> Fit | None:
    """For a model that has converged. None if its trackers ran away."""
    view, lock = model.view, model.lock
    start, stop = view.start, view.stop(lock.row)
    run = view.block.run(lock, start, stop, model.fast_rows, waveforms=True)
    cut = SAMPLES_PER_SYMBOL * CUT_OFF * lock.row
    whole = slice(cut, max(run.residual.size - cut, 0))
    residual = run.unexplained[whole]
    if run.lost or residual.size < 4 * CUT_OFF * lock.row or not np.isfinite(residual).all():
        return None
    saved = saving(view.block.between(start, stop)[whole], residual) - run.description
    slower = (pair for pair in zip(lock.tracks, run.signals, strict=True) if pair[0].period > 1 + SAME_RATE)
    saved -= _PRICE_OF_AN_ODD_PATTERN * any(odd_pattern(track.modulation.to_symbols(x.bits)) for track, x in slower)
    lock = replace(lock.at(start + 1e-6), noise=run.lock.noise)
    return Fit(view, lock, model.fast, run, saved - price(lock, stop - start) / (stop - start))


def best_fits(models: Iterable[Model], to_beat: Callable[[View], float]) -> Iterator[Fit]:
    """Of those of each view and number of signals, the likeliest few. `to_beat` gives a `Progress.evidence`."""
    groups: dict[tuple[object, ...], list[Model]] = {}
    for model in sorted(models, key=lambda model: len(model.lock.tracks)):
        groups.setdefault((model.view, len(model.lock.tracks), model.fast, model.stage), []).append(model)
    for group in groups.values():
        if group[0].stage is Stage.ESTIMATED:
            group = _converge_the_likeliest(group, to_beat(group[0].view) - _WITHIN_REACH)
        yield from sorted(filter(None, map(score, group)), key=lambda fit: -fit.score)


def _converge_the_likeliest(models: Sequence[Model], least: float) -> list[Model]:
    """Each gets a short trial. The finalists go on as far again, and are then tracked back to the start."""
    view, first = models[0].view, models[0]
    step = SCREENING * max(model.lock.row for model in models)
    reached = min(view.start + step // (2 if first.fast else 1), view.end)
    screened = [_tried(model, view.start, reached) for model in models if not view.region.budget.is_overdrawn]
    turn, converged = min(view.start + SCREENING + step, view.end), []
    for evidence, model in _finalists(screened):
        at = reached
        if turn > reached + 64 and evidence > min(least - _WITHIN_REACH, _MOST_SCREENED):
            (evidence, model), at = _tried(model, reached, turn), turn
        # Several signals that fit no better than noise lead nowhere. At several rates the noise is far from white.
        mixture = len(model.lock.tracks) > 1 and model.lock.has_one_rate
        if evidence > (max(least, 0) if mixture and not view.settings.force else least):
            lock = view.block.rewound(model.lock, view.start, at, model.fast_rows)
            converged.append(replace(model, lock=lock, stage=Stage.CONVERGED))
    return converged


def _tried(model: Model, start: int, stop: int) -> tuple[float, Model]:
    """The kernel's own evidence, and the model as it is at `stop`."""
    run = model.view.block.run(model.lock, start, stop, model.fast_rows, uncertainty=ROUGH)
    return -math.inf if run.lost else run.evidence, replace(model, lock=run.lock)


def _finalists(screened: list[tuple[float, Model]]) -> list[tuple[float, Model]]:
    """Models with 16 points assume less noise, which flatters them. So a close one with fewer such signals joins."""

    def multi_amplitude(each: tuple[float, Model]) -> int:
        return sum(track.modulation.is_multi_amplitude for track in each[1].lock.tracks)

    ranked = sorted(screened, key=lambda each: -each[0])
    close = [each for each in ranked if each[0] > min(ranked[0][0] - _WITHIN_REACH, _MOST_SCREENED)]
    finalists = close[:_FINALISTS]
    return finalists + [each for each in close if multi_amplitude(each) < min(map(multi_amplitude, finalists))][:1]
