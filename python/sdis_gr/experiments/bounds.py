"""What no method can beat."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import quad

from sdis_gr.experiments.synthesis import rebuild
from sdis_gr.experiments.trial import GAINS, Trial
from sdis_gr.model.arrays import Reals
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL
from sdis_gr.simulation.scoring import bit_errors

_TIMING_STEP = 1e-4


def single_signal_ber(modulation: Modulation, es_n0_db: float) -> float:
    """The mean error rate if each signal met the mixture's noise, but not the other signal."""
    shares = np.square(GAINS) / np.square(GAINS).sum()
    return float(np.mean([psk_ber(modulation, share * 10 ** (es_n0_db / 10)) for share in shares]))


def psk_ber(modulation: Modulation, es_n0: float) -> float:
    """The exact bit error rate of coherent PSK in white noise."""
    order = modulation.order
    points = np.arange(order, dtype=np.uint8)
    # A slip by k points needs the phase error to pass (2k - 1) pi / M, and not the next boundary.
    beyond = [_phase_error_tail((2 * slip - 1) * math.pi / order, es_n0) for slip in range(1, order // 2 + 1)]
    chances = -np.diff([*beyond, 0.0])
    costs = [bit_errors(modulation, (points + slip) % order, points).mean() for slip in range(1, order // 2 + 1)]
    return float(chances @ costs) / modulation.width


def _phase_error_tail(angle: float, es_n0: float) -> float:
    """The chance that the phase error's size exceeds an angle, by Craig's integral."""
    exponent = es_n0 * math.sin(angle) ** 2
    return quad(lambda x: math.exp(-exponent / math.sin(x) ** 2), 0, math.pi - angle, epsabs=0)[0] / math.pi


def cramer_rao(trial: Trial) -> Reals:
    """The least mean squared errors, from the raw recording with every symbol known.

    They are of relative gain, frequency, phase in cycles and timing, each averaged over the signals.
    """
    times = np.arange(len(trial.raw)) / SAMPLES_PER_SYMBOL
    slopes = []
    for points, csi in zip(trial.true_points, trial.true_csi, strict=True):
        symbols = trial.modulation.constellation[points]
        shifted = [replace(csi, timing=csi.timing + shift) for shift in (-_TIMING_STEP, _TIMING_STEP)]
        early, late = (
            rebuild(symbols, each, trial.rolloff, SAMPLES_PER_SYMBOL, root_raised_cosine) for each in shifted
        )
        signal = (early + late) / 2
        slopes += [signal, 1j * math.tau * times * signal, 1j * math.tau * signal, (late - early) / (2 * _TIMING_STEP)]
    jacobian = np.stack(slopes)
    information = 2 * (jacobian @ jacobian.conj().T).real / (trial.noise * SAMPLES_PER_SYMBOL)
    return np.linalg.inv(information).diagonal().reshape(len(trial.true_csi), -1).mean(axis=0)
