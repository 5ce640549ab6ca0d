"""Frames of a sync word and convolutionally coded data (K=7, rate 1/2), encoded and decoded by gr-fec."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from numpy.typing import NDArray

from sdis_gr.model.arrays import Bits, Reals

SYNC_WORD = "034776C7272895B0"  # 64 bits, since the raw error rate reaches 8%
DATA_BITS = 4096
_WORD_BITS = np.unpackbits(np.frombuffer(bytes.fromhex(SYNC_WORD), np.uint8))
_CONSTRAINT_LENGTH = 7
_CODE = (DATA_BITS, _CONSTRAINT_LENGTH, 2, [109, 79], 0)
CODED_BITS = 2 * (DATA_BITS + _CONSTRAINT_LENGTH - 1)
FRAME_BITS = len(_WORD_BITS) + CODED_BITS


class Link:
    """With `interleaved`, each frame's coded bits are sent in a fixed random order."""

    def __init__(self, interleaved: bool) -> None:
        self._order = np.random.default_rng(0).permutation(CODED_BITS) if interleaved else np.arange(CODED_BITS)

    def encode(self, data: Bits) -> Bits:
        encoder = fec.extended_encoder(fec.cc_encoder_make(*_CODE, fec.CC_TERMINATED, False), None, "11")
        coded = _through(encoder, data).reshape(-1, CODED_BITS)
        return np.hstack([np.tile(_WORD_BITS, (len(coded), 1)), coded[:, self._order]]).ravel()

    def decode(self, soft: Reals) -> Bits:
        """`soft` holds whole frames, and is positive for 1."""
        coded = soft.reshape(-1, FRAME_BITS)[:, len(_WORD_BITS) :].take(np.argsort(self._order), axis=1)
        decoder = fec.extended_decoder(fec.cc_decoder.make(*_CODE, -1, fec.CC_TERMINATED, False), None, None, "11")
        # The decoder looks ahead, and would hold the last frame back.
        padded = np.append(coded, np.zeros(CODED_BITS)).astype(np.float32)
        return _through(decoder, padded)[: len(coded) * DATA_BITS]


def _through(coder: Any, items: NDArray[Any]) -> Bits:
    with tempfile.TemporaryDirectory() as folder:
        source, sink = Path(folder, "input"), Path(folder, "output")
        items.tofile(source)
        flowgraph = gr.top_block()
        flowgraph.connect(
            blocks.file_source(items.itemsize, str(source)), coder, blocks.file_sink(gr.sizeof_char, str(sink))
        )
        flowgraph.run()
        return np.fromfile(sink, np.uint8)
