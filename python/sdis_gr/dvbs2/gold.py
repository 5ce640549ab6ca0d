"""Which of several Gold codes scrambles a signal."""

import math

import numpy as np

from sdis_gr.dsp.peaks import squared
from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.baseband import Baseband
from sdis_gr.dvbs2.codes import frame_code
from sdis_gr.dvbs2.detector import detect_alone
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.frame_channel import Prediction
from sdis_gr.dvbs2.physical_layer import SLOT


def gold_evidence(frame: PlFrame, prediction: Prediction, baseband: Baseband) -> float:
    """The log-likelihood of the frame's own code: by its pilots, and by the parity checks that its decisions pass."""
    frame.estimate_channel(prediction, baseband)
    noise = float(squared(frame.matched - frame.gains)[:SLOT].mean()) + 1e-30
    pilots = np.flatnonzero(frame.known[: frame.stop])[SLOT:]
    evidence = 2 * float(np.vdot(frame.gains[pilots], frame.matched[pilots]).real) / noise
    if frame.is_open:
        code = frame_code(frame.header)
        detect_alone(frame, [noise] * math.ceil((frame.end - frame.start) / _kernel.BLOCK_TIME))
        failed, _ = _kernel.LdpcDecoder(code.ldpc).iterate(frame.extrinsic, 1, 1, frame.priors)
        evidence += (code.checks - 2 * failed) ** 2 / (2 * code.checks)
    return evidence
