"""Sets up the kernel for one iteration of the algorithm."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from sdis_gr.model.arrays import Points, Reals, Samples
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.paper import _kernel  # type: ignore[attr-defined]
from sdis_gr.paper.parameters import PROCESS_NOISE_INTERVAL, Estimate, Parameters


def simd_targets() -> list[str]:
    """The instruction sets that the kernel can use on this machine, from the best to the scalar one."""
    return _kernel.targets()


def start_iteration(
    parameters: Parameters, csi: tuple[Estimate, ...], noise: float, with_feedback: bool, target: str | None
) -> _kernel.Iteration:
    settings = _settings(parameters, csi, noise)
    settings.with_feedback = with_feedback
    return _kernel.Iteration(settings, _pulse_table(parameters.rolloff), target or "")


def iterate(samples: Samples, parameters: Parameters, csi: tuple[Estimate, ...], noise: float) -> tuple[Points, Reals]:
    """The points and the history of a short block, with every iteration from the same CSI."""
    settings, points = _settings(parameters, csi, noise), np.empty((2, 0), np.uint8)
    for _ in range(parameters.iterations):
        points, history = _kernel.Iteration(settings, _pulse_table(parameters.rolloff), "").run(samples, points, True)
        settings.with_feedback = True
    return points, history


def _settings(parameters: Parameters, csi: tuple[Estimate, ...], noise: float) -> _kernel.Settings:
    settings = _kernel.Settings()
    for name in ("samples_per_symbol", "window", "paths", "bias", "causal", "noncausal"):
        setattr(settings, name, getattr(parameters, name))
    settings.causal_compensation = parameters.causal_compensation
    settings.noncausal_compensation = parameters.noncausal_compensation
    settings.orders = [modulation.order for modulation in parameters.modulations]
    settings.max_loops = parameters.loops
    settings.noise = noise
    settings.state = [value for x in csi for value in (x.gain, x.frequency, x.phase, x.timing, 0.0)]
    settings.sweep = [x.sweep for x in csi]
    settings.slide = [x.slide for x in csi]
    if tracking := parameters.tracking:
        settings.tracking = True
        settings.scaling, settings.delay = tracking.scaling, tracking.delay
        settings.variances = [x for i in (0, 1) for x in tracking.initial[i].absolute(csi[i].gain).tolist()]
        settings.process_noise = [x for i in (0, 1) for x in tracking.process_noise[i].absolute(csi[i].gain).tolist()]
        settings.process_noise_interval = PROCESS_NOISE_INTERVAL
    return settings


@lru_cache(maxsize=8)
def _pulse_table(rolloff: float) -> _kernel.PulseTable:
    """A polynomial about each cell's centre, good to 1e-10 as far as the next cell but one."""
    cells, reach = _kernel.CELLS_PER_SYMBOL, _kernel.PULSE_REACH
    centres = np.arange(-reach * cells, reach * cells + 1) / cells
    offsets = 2 / cells * chebyshev.chebpts1(_kernel.PULSE_TERMS)
    values = raised_cosine(offsets[:, None] + centres, rolloff)
    return _kernel.PulseTable(polynomial.polyfit(offsets, values, _kernel.PULSE_TERMS - 1).T)
