"""How well samples are explained as coloured Gaussian noise: the error of their best linear predictor."""

import numpy as np

from sdis_gr.model.arrays import Samples

_ORDER = 8  # samples; enough for a few tones, but not for the many lines of a run of flags


def prediction_error(samples: Samples, loading: float) -> float:
    """Its power, as if white noise of power `loading` were added. Its logarithm is the entropy, less a constant."""
    rows = np.lib.stride_tricks.sliding_window_view(samples.astype(complex), _ORDER + 1)
    covariance = np.einsum("ni,nj->ij", rows, rows.conj()) / len(rows) + loading * np.eye(_ORDER + 1)
    return float(np.linalg.cholesky(covariance)[-1, -1].real ** 2)
