"""Running methods on one trial, and reducing what they return to a few numbers."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.experiments.plan import GROUP_SYMBOLS, GROUPS
from sdis_gr.experiments.trial import GUARD, Conditions, Method, Outcome, Trial, draw_trial
from sdis_gr.model.arrays import Points
from sdis_gr.paper import Estimate
from sdis_gr.simulation.scoring import bit_errors

CSI_PARAMETERS = ("gain", "frequency", "phase", "timing")


@dataclass(frozen=True)
class Measurement:
    """One method on one trial. All but `seconds` depends on the seed alone."""

    seconds: float  # of CPU
    errors: int | None  # wrong bits of both signals
    group_errors: list[int] | None  # the same in each of the first groups of symbols
    csi_errors: list[float] | None  # squared, in the order of `CSI_PARAMETERS`, averaged over the signals
    mean_loops: float | None


def measure(methods: Mapping[str, Method], conditions: Conditions, seed: int, number: int) -> dict[str, Measurement]:
    trial = draw_trial(conditions, seed, number)
    for array in (trial.raw, trial.samples, trial.true_points):
        array.setflags(write=False)  # the next method gets the same trial
    return {name: _measure_one(name, method, trial) for name, method in methods.items()}


def _measure_one(name: str, method: Method, trial: Trial) -> Measurement:
    started = time.thread_time()
    outcome = method(trial)
    seconds = time.thread_time() - started
    _check(name, outcome, trial)
    errors, group_errors = (None, None) if outcome.points is None else _count_errors(outcome.points, trial)
    csi_errors = None if outcome.csi is None else _squared_errors(outcome.csi, trial)
    mean_loops = None if outcome.mean_loops is None else float(outcome.mean_loops)
    return Measurement(seconds, errors, group_errors, csi_errors, mean_loops)


def _check(name: str, outcome: Outcome, trial: Trial) -> None:
    if not isinstance(outcome, Outcome):
        raise InputError(f"{name} returned a {type(outcome).__name__}, not an Outcome")
    if outcome.points is not None:
        points, shape, order = np.asarray(outcome.points), trial.true_points.shape, trial.modulation.order
        if points.shape != shape or points.dtype.kind not in "iu" or points.min() < 0 or points.max() >= order:
            raise InputError(f"{name} must return points of shape {shape}: integers from 0 to {order - 1}")
    if outcome.csi is not None and [type(each) for each in outcome.csi] != [Estimate, Estimate]:
        raise InputError(f"{name} must return its CSI as two Estimates")


def _count_errors(points: Points, trial: Trial) -> tuple[int, list[int]]:
    """No rotation or swap is forgiven: every method was told both."""
    by_symbol = bit_errors(trial.modulation, np.asarray(points), trial.true_points).sum(axis=0)[GUARD:-GUARD]
    starts = range(0, GROUPS * GROUP_SYMBOLS, GROUP_SYMBOLS)
    return int(by_symbol.sum()), [int(by_symbol[start : start + GROUP_SYMBOLS].sum()) for start in starts]


def _squared_errors(estimates: tuple[Estimate, ...], trial: Trial) -> list[float]:
    """Of the paper's four deltas."""
    deltas = [
        (
            found.gain / true.gain - 1,
            found.frequency - true.frequency,
            math.remainder((found.phase - true.phase) / math.tau, 1),
            found.timing - true.timing,
        )
        for found, true in zip(estimates, trial.true_csi, strict=True)
    ]
    return np.square(deltas).mean(axis=0).tolist()
