"""The baselines built on per-survivor processing (PSP): PSPL, PSPL4, PCP and TVD."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from sdis_gr.experiments import _kernel  # type: ignore[attr-defined]
from sdis_gr.experiments.synthesis import rebuild
from sdis_gr.experiments.trial import GUARD, Outcome, Trial
from sdis_gr.model.arrays import Points, Samples
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.paper import Estimate

# How PCP measures the carriers.
_CARRIER_SYMBOLS = 1000
_CARRIER_LMS_STEP = 0.02
_CARRIER_FITS = 2


@dataclass(frozen=True)
class Viterbi:
    """A joint Viterbi detector in which each survivor adapts its taps by LMS. The defaults are PSPL's."""

    before: int = 1  # L0'
    after: int = 1  # L1'
    feedback: int = 0  # L0'': older symbols, which each survivor takes from its own history
    lookback: int = 0  # L0'' read otherwise: still older symbols, which come from an earlier stage
    lookahead: int = 0  # L1'': later symbols, which come from an earlier stage
    lms_step: float = 0.005
    traceback: int = 12

    def detect(self, trial: Trial, earlier: Points | None = None) -> Points:
        """The LMS taps start from the pre-estimates, and the carriers turn at the pre-estimated frequencies."""
        kernel = _kernel.PerSurvivorViterbi(trial.modulation.width, **asdict(self))
        frequencies = [csi.frequency for csi in trial.pre_estimates]
        taps = [self.taps(csi, trial.rolloff) for csi in trial.pre_estimates]
        return kernel.detect(trial.samples, frequencies, taps, np.empty((2, 0)) if earlier is None else earlier)

    def taps(self, csi: Estimate, rolloff: float) -> Samples:
        """One signal's taps, from the oldest symbol to the latest."""
        offsets = np.arange(-self.before - self.feedback - self.lookback, self.after + self.lookahead + 1)
        return csi.gain * np.exp(1j * csi.phase) * raised_cosine(offsets + csi.timing, rolloff)


def pspl(trial: Trial) -> Outcome:
    """PSP with LMS, on three symbols of each signal."""
    return Outcome(Viterbi().detect(trial))


def pspl4(trial: Trial) -> Outcome:
    """PSPL on four symbols."""
    return Outcome(Viterbi(before=2).detect(trial))


def tvd(trial: Trial) -> Outcome:
    """Two stages: PSPL, and then the same trellis with two more symbols cancelled on each side."""
    return Outcome(Viterbi(feedback=2, lookahead=2).detect(trial, earlier=Viterbi().detect(trial)))


def tvd_without_feedback(trial: Trial) -> Outcome:
    """The weaker reading of TVD: the older symbols too come from the first stage, not from the survivor."""
    return Outcome(Viterbi(lookback=2, lookahead=2).detect(trial, earlier=Viterbi().detect(trial)))


def pcp(trial: Trial) -> Outcome:
    """PSPL after the carriers' frequencies have been measured and compensated."""
    return pspl(with_measured_carriers(trial))


def with_measured_carriers(trial: Trial) -> Trial:
    """The trial with better pre-estimates of frequency, from decisions on its first symbols.

    PSPL's own decisions are too poor to measure with, so these have feedback and an LMS that follows faster.
    """
    start = replace(trial, samples=trial.samples[:_CARRIER_SYMBOLS])
    points = Viterbi(feedback=2, lms_step=_CARRIER_LMS_STEP).detect(start)
    for _ in range(_CARRIER_FITS):
        start = replace(start, pre_estimates=_fit_frequencies(start, points))
    return replace(trial, pre_estimates=start.pre_estimates)


def _fit_frequencies(trial: Trial, points: Points) -> tuple[Estimate, ...]:
    """Least squares for a complex gain and its slope in time: a small frequency error is their ratio."""
    symbols, estimates = trial.modulation.constellation[points], trial.pre_estimates
    signals = np.stack([rebuild(row, csi, trial.rolloff) for row, csi in zip(symbols, estimates, strict=True)])
    from_middle = np.arange(len(trial.samples)) - len(trial.samples) / 2
    basis = np.concatenate([signals, signals * from_middle]).T
    gains, slopes = np.linalg.lstsq(basis[GUARD:-GUARD], trial.samples[GUARD:-GUARD], rcond=None)[0].reshape(2, 2)
    errors = (slopes / gains).imag / (2 * np.pi)
    return tuple(replace(csi, frequency=csi.frequency + error) for csi, error in zip(estimates, errors, strict=True))
