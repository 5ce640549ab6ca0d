"""The paper's own method, SDIS, and its forerunner SDS."""

from typing import Any

from sdis_gr.experiments.trial import Outcome, Trial
from sdis_gr.paper import Parameters, detect


def sdis(trial: Trial, iterations: int) -> Outcome:
    """Algorithm 1 in the paper's order: each iteration ends before the next begins."""
    modulations = (trial.modulation, trial.modulation)
    parameters = Parameters(modulations, trial.rolloff, iterations=iterations, warm_up=len(trial.samples))
    detection = detect(trial.samples, parameters, trial.pre_estimates, trial.noise)
    return Outcome(detection.points, detection.csi, detection.mean_loops)


def sds(trial: Trial, **settings: Any) -> Outcome:
    """One pass of the stack search with no tracking. As in the paper, it is given the true channel."""
    modulations = (trial.modulation, trial.modulation)
    parameters = Parameters(modulations, trial.rolloff, iterations=1, tracking=None, **settings)
    detection = detect(trial.samples, parameters, trial.true_csi, trial.noise)
    return Outcome(detection.points, mean_loops=detection.mean_loops)
