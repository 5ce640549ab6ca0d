"""Raw samples made fit to work on: scale, DC, values that are not finite, and clicks."""

import numpy as np

from sdis_gr.dsp import _kernel
from sdis_gr.model.arrays import Samples

_LARGEST = 1e25  # sample, and the inverse of the smallest
DC_SAMPLES = 1 << 17  # at most, for a first estimate, which the front end refines
_DC_PARTS = 8
_CLICK_SYMBOLS = 8  # the longest


def normalise(samples: Samples) -> tuple[Samples, float, complex]:
    """The samples without faults or DC and of about unit size, the scale that made them so, and the DC."""
    with np.errstate(all="ignore"):
        sizes = np.abs(samples[:: max(1, samples.size // 4096)])
        sizes = sizes[(sizes > 1 / _LARGEST) & (sizes < _LARGEST)]
    # The front end takes what is ten thousand times this size for a fault, and a burst may be far above the median.
    scale = 1 / float(max(np.median(sizes), np.percentile(sizes, 99.5) / 100)) if sizes.size else 1.0
    sound = _kernel.FrontEnd(frequency=0, step=1, passband=0.45, scale=scale, dc=0, dc_weight=0).push([samples])
    # A median, so that a loud or stuck part does not set it.
    parts = sound[: sound.size // _DC_PARTS * _DC_PARTS].reshape(_DC_PARTS, -1)
    means = parts[:, : DC_SAMPLES // _DC_PARTS].mean(axis=1)
    dc = complex(np.median(means.real), np.median(means.imag))
    # Over few samples, the data's own mean would pass for DC, and taking it away would add noise.
    dc = dc if abs(dc) > np.median(np.abs(means - dc)) else 0j
    sound -= np.complex64(dc)
    return sound, scale, dc / scale


def blank_clicks(samples: Samples, period: float, frame: int | None = None) -> Samples:
    """Zeros in place of samples that stand far above those on both sides, within each `frame` of samples.

    `period` is a symbol's, in samples.
    """
    clicks = _kernel.find_clicks(samples, max(round(_CLICK_SYMBOLS * period), 32), frame or samples.size + 1)
    if not clicks.size:
        return samples
    blanked = samples.copy()
    blanked[clicks] = 0
    return blanked
