"""This project's default detector, started from the same pre-estimates as the other methods."""

import math

import numpy as np

from sdis_gr.detection.whitened import ROUGH, WhitenedDemodulator
from sdis_gr.experiments.trial import Outcome, Trial
from sdis_gr.model.settings import DEFAULT_EFFORT
from sdis_gr.model.tracking import Lock, Track


def whitened(trial: Trial, effort: int = DEFAULT_EFFORT) -> Outcome:
    """It reads the raw recording, and keeps its usual tracking loops although this channel never changes.

    Like the other methods, it takes the pulse as known and must decide every symbol. Where it gives its lock up,
    and the receiver would search again, the trial is run once more without watching the lock.
    """
    level = math.sqrt(sum(csi.gain**2 for csi in trial.pre_estimates))
    tracks = tuple(
        Track(
            trial.modulation,
            gain=csi.gain / level,
            time=csi.timing,
            phase=csi.phase + math.tau * csi.frequency * csi.timing,
            frequency=csi.frequency,
        )
        for csi in trial.pre_estimates
    )
    lock = Lock(tracks, trial.rolloff, trial.noise / level**2)
    for watch_lock in (True, False):
        demodulator = WhitenedDemodulator(
            lock, effort, uncertainty=ROUGH, learn_pulses=False, watch_lock=watch_lock, deep=watch_lock, fast_rows=None
        )
        steps = [demodulator.push(trial.raw / np.float32(level))]
        if steps[-1].lost is None:
            steps.append(demodulator.flush())
        if steps[-1].lost is None:
            break

    # It gives the symbols that peak within the recording, which may be one more or fewer than the samples.
    points = np.zeros((len(tracks), len(trial.samples)), np.uint8)
    for signal, row in enumerate(points):
        decided = trial.modulation.to_points(np.concatenate([step.signals[signal].bits for step in steps]))
        row[: len(decided)] = decided[: len(row)]
    return Outcome(points)
