"""Frames of a sync word and convolutionally coded data, found by their tags and decoded by gr-fec."""

from dataclasses import replace

import numpy as np
from flowgraphs import GIVEN, Bench, through
from gnuradio import blocks, fec, gr_unittest

import sdis_gr
from sdis_gr.simulation import pair, simulate

WORD = "1ACFFC1D"
FRAMES, DATA_BITS = 40, 1024
CODE = (DATA_BITS, 7, 2, [109, 79], 0)
CODED_BITS = 2 * (DATA_BITS + 6)
FRAME_BITS = 4 * len(WORD) + CODED_BITS


def encode(data):
    encoder = fec.extended_encoder(fec.cc_encoder_make(*CODE, fec.CC_TERMINATED, False), None, "11")
    coded = through(blocks.vector_source_b(data.ravel().tolist()), encoder).reshape(FRAMES, CODED_BITS)
    word = np.unpackbits(np.frombuffer(bytes.fromhex(WORD), np.uint8))
    return np.hstack([np.tile(word, (FRAMES, 1)), coded]).ravel()


def count_errors(soft, starts, data):
    decoder = fec.extended_decoder(fec.cc_decoder.make(*CODE, -1, fec.CC_TERMINATED, False), None, None, "11")
    frames = np.concatenate([soft[start : start + CODED_BITS] for start in starts])
    decoded = through(blocks.vector_source_f(frames), decoder).reshape(-1, DATA_BITS)
    return np.count_nonzero(decoded != data[starts[: len(decoded)] // FRAME_BITS])


class FecTest(gr_unittest.TestCase):
    def test_soft_bits_decode_better_than_hard_ones(self):
        data = np.random.default_rng(10).integers(2, size=(2, FRAMES, DATA_BITS), dtype=np.uint8)
        scenario = pair("qpsk", es_n0_db=13, seed=10)
        coded = (replace(each, payload=encode(data[index])) for index, each in enumerate(scenario.transmitters))
        mixture = simulate(replace(scenario, transmitters=tuple(coded)), FRAMES * FRAME_BITS // 2)
        block = sdis_gr.separator(1e6, **GIVEN, sync_word=f"0x{WORD}", soft=True, soft_scale=0.2)
        bench = Bench(block, mixture.samples, ports=range(4)).run()
        soft_errors = hard_errors = 0
        for signal in range(2):
            starts = np.array([offset for offset, _ in bench.tags(2 + signal, "sync")][:-1])
            self.assertGreater(len(starts), FRAMES / 2)
            soft_errors += count_errors(bench[2 + signal], starts, data[signal])
            hard_errors += count_errors(2.0 * bench[signal] - 1, starts, data[signal])
        self.assertLess(soft_errors, hard_errors / 2)
        self.assertLess(soft_errors, 0.01 * data.size)
