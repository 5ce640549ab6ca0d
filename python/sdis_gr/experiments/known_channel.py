"""The yardstick for a blind receiver: the most thorough search, started from the true channel."""

from dataclasses import replace

import numpy as np

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.detection.whitened import WhitenedDemodulator
from sdis_gr.model.settings import EFFORTS
from sdis_gr.simulation import Mixture, score


def known_channel_ber(mixture: Mixture) -> float:
    """The mean bit error rate. The channel must hold still, since only its start is told."""
    scenario = mixture.scenario
    true = TunedLock.of_channel(scenario.channel, scenario.sample_rate)
    true = true.under(replace(true.tuning, frequency=true.frequency))
    lock = true.lock.having(replace(track, phase_noise=0) for track in true.lock.tracks)
    demodulator = WhitenedDemodulator(
        lock, EFFORTS[-1], uncertainty=0.01, learn_pulses=False, watch_lock=False, deep=False, fast_rows=None
    )
    progress = demodulator.flush(true.tuning.baseband(mixture.samples, lock.excess_bandwidth))
    return float(np.mean([each.ber for each in score([signal.bits for signal in progress.signals], mixture.truths)]))
