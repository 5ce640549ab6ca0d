"""One physical-layer frame, and how far its decoding has come."""

import numpy as np

from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.baseband import Baseband, Pulses
from sdis_gr.dvbs2.baseband_frames import has_valid_header
from sdis_gr.dvbs2.codes import frame_code
from sdis_gr.dvbs2.frame_channel import FrameChannel, Prediction
from sdis_gr.dvbs2.physical_layer import SLOT, Header
from sdis_gr.model.arrays import Octets
from sdis_gr.model.modcod import DUMMY

_ITERATIONS = (5, 25)  # of the decoder in a round. Ten take about as long as one pass of the detector
# Neighbouring symbols share parity checks, so a bit's own evidence comes back to it through the detector. Scaling the
# decoder's extrinsic values stops that from running away, and gains about 0.5 dB for a pair of QPSK 3/4.
_TRUST = np.float32(0.75)
_FEW_CHECKS = 40  # that fail. BCH puts up to 12 bits right, and most bits are in two or three checks
_LEAST_PROGRESS = 0.004  # in the decoder's certainty, in one round
_PATIENCE = 3  # rounds without that


class PlFrame(FrameChannel):
    _decoder: _kernel.LdpcDecoder | None
    rounds: int

    def __init__(self, header: Header, pulses: Pulses, mirrored: bool, gold_code: int, baseband: Baseband) -> None:
        super().__init__(header, pulses, mirrored, gold_code, baseband)
        self.bbframe: Octets | None = None
        self.corrected = False  # by BCH
        self.estimated_with: object = None  # what was known when its channel was last estimated
        self.is_measured = False  # for the last time
        self.is_given = False
        self.restart()

    @property
    def is_open(self) -> bool:
        """Whether it is still being decoded."""
        return self._decoder is not None

    @property
    def is_decoded(self) -> bool:
        return self.bbframe is not None or self.header.modcod is DUMMY

    @property
    def is_stalled(self) -> bool:
        return self._idle_rounds >= _PATIENCE

    def estimate_channel(self, prediction: Prediction, baseband: Baseband) -> None:
        super().estimate_channel(prediction, baseband)
        self._certainty, self._idle_rounds = 0.0, 0

    def decode(self) -> None:
        """One round. The decoder keeps its messages from the last."""
        assert self._decoder is not None
        failed_checks, certainty = self._decoder.iterate(self.extrinsic, *_ITERATIONS, self.priors)
        self.priors *= _TRUST
        self._idle_rounds = self._idle_rounds + 1 if certainty - self._certainty < _LEAST_PROGRESS else 0
        self._certainty = certainty
        if failed_checks > _FEW_CHECKS:
            return
        code, bits = frame_code(self.header), self._decoder.decisions(self.priors.size)
        if (found := code.bbframe(bits)) is None or not has_valid_header(found[0]):
            return
        self.bbframe, self.corrected, self._decoder = found[0], found[1] > 0, None
        self.set_symbols(code.labels(bits))

    def restart(self) -> None:
        """Forget what the decoder has said."""
        self._decoder = None if self.header.modcod is DUMMY else _kernel.LdpcDecoder(frame_code(self.header).ldpc)
        self.rounds, self._certainty, self._idle_rounds = 0, 0.0, 0
        self.priors[:] = 0

    def wake(self) -> None:
        """For one more round at least."""
        self._idle_rounds = min(self._idle_rounds, _PATIENCE - 1)

    def give_up(self) -> None:
        self._decoder, self.is_measured = None, True

    def cut_off(self) -> None:
        """All but its header."""
        self.give_up()
        self.stop = SLOT
