"""How well samples are explained as coloured Gaussian noise: the error of their best linear predictor."""

import numpy as np

from sdis_gr.model.arrays import Samples

_ORDER = 8  # samples; enough for a few tones, but not for the many lines of a run of flags


def prediction_error(samples: Samples, loading: float) -> float:
    """Its power, as if white noise of power `loading` were added. Its logarithm is the entropy, less a constant."""
    precise, count = samples.astype(complex), samples.size - _ORDER
    rows = np.lib.stride_tricks.sliding_window_view(precise, count)
    covariance = np.einsum("in,jn->ij", rows, np.lib.stride_tricks.sliding_window_view(precise.conj(), count)) / count
    covariance += loading * np.eye(_ORDER + 1)
    for _ in range(_ORDER):  # Gaussian elimination leaves what the earlier samples do not foretell of the last
        covariance = covariance[1:, 1:] - covariance[1:, :1] * covariance[:1, 1:] / covariance[0, 0]
    return float(covariance[0, 0].real)
