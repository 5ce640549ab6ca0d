"""The block's data ports, on bits from GNU Radio's own encoders."""

from dataclasses import replace

import numpy as np
import pmt
from flowgraphs import GIVEN, Bench, through
from gnuradio import blocks, dtv, fec, gr_unittest

import sdis_gr
from sdis_gr.model.code import MEMORY, Code
from sdis_gr.simulation import pair, simulate

WORD, FRAME_BYTES = "1ACFFC1D", 122
PAYLOADS = np.random.default_rng(5).integers(256, size=(2, 42, FRAME_BYTES), dtype=np.uint8)
DATA = [np.unpackbits(np.hstack([np.tile(list(bytes.fromhex(WORD)), (42, 1)), x]).astype("u1")) for x in PAYLOADS]
DTV_RATES = dict(zip(Code, (dtv.C1_2, dtv.C2_3, dtv.C3_4, dtv.C5_6, dtv.C7_8), strict=True))
FIRST_DATA_PORT = 9


def by_gr_fec(data, polynomials=(79, -109)):
    encoder = fec.cc_encoder_make(1008, 7, 2, list(polynomials), 0, fec.CC_STREAMING, False)
    return through(blocks.vector_source_b(data.tolist()), fec.extended_encoder(encoder, None, "11"))


def by_gr_dtv(data, code):
    coder = dtv.dvbt_inner_coder(1, 1512, dtv.MOD_QPSK, dtv.NH, DTV_RATES[code])
    source = blocks.vector_source_b(np.packbits(data).tolist())
    return through(source, coder, blocks.vector_to_stream(1, 1512), blocks.unpack_k_bits_bb(2))


def ours(data, code):
    return code.encode(np.append(np.zeros(MEMORY, np.uint8), data[: data.size // code.inputs * code.inputs]))


class CodeTest(gr_unittest.TestCase):
    def test_the_encoder_is_gr_fecs_and_punctured_gr_dtvs(self):
        for code in Code:
            theirs = by_gr_fec(DATA[0]) if code is Code.RATE_1_2 else by_gr_dtv(DATA[0], code)
            self.assertGreater(theirs.size, 10_000)
            np.testing.assert_array_equal(ours(DATA[0], code)[: theirs.size], theirs)

    def test_the_receiver_finds_each_encoders_convention(self):
        links = {
            ("ccsds", 10): (by_gr_fec(DATA[0]), by_gr_fec(DATA[1], (109, 79))),
            ("ccsds,ccsds:3/4", 14): (by_gr_dtv(DATA[0], Code.RATE_1_2), by_gr_dtv(DATA[1], Code.RATE_3_4)),
        }
        for (code, es_n0_db), coded in links.items():
            scenario = pair(es_n0_db=es_n0_db, seed=5)
            senders = (replace(each, payload=bits) for each, bits in zip(scenario.transmitters, coded, strict=True))
            mixture = simulate(replace(scenario, transmitters=tuple(senders)), 20_000)
            block = sdis_gr.separator(1e6, **GIVEN, code=code, sync_word=f"0x{WORD}", frame_length=FRAME_BYTES)
            bench = Bench(block, mixture.samples, ports=(0, FIRST_DATA_PORT, FIRST_DATA_PORT + 1)).run()
            self.assertEqual(bench.tags(0, "sync"), [])
            codes = [signal["code"] for signal in bench.messages("status")[-1]["signals"]]
            self.assertEqual(codes, (code.split(",") * 2)[:2])
            for signal, sent in enumerate(PAYLOADS):
                port, wanted = FIRST_DATA_PORT + signal, list(map(bytes, sent))[1:19]
                tagged = [np.packbits(bench[port][at:][: 8 * FRAME_BYTES]) for at, _ in bench.tags(port, "sync")]
                frames = [payload for fields, payload in bench.messages("frames") if fields["signal"] == signal]
                self.assertLessEqual(set(wanted), set(map(bytes, tagged)) & set(map(bytes, frames)))
                rate = pmt.to_double(bench.tags(port, "rx_rate")[0][1])
                self.assertAlmostEqual(rate / 500e3, float(Code.named(codes[signal]).rate), 3)

    def test_a_data_port_has_zeros_while_its_signal_is_absent_or_uncoded(self):
        scenario = pair("qpsk,bpsk", code="ccsds,none", es_n0_db=15)
        samples = simulate(scenario, 24_000).samples
        samples[:32_000] = 0
        block = sdis_gr.separator(1e6, code="ccsds,none")
        bench = Bench(block, samples, ports=(0, 1, FIRST_DATA_PORT, FIRST_DATA_PORT + 1)).run()
        for signal, states in enumerate((["searching", "locked"], ["searching"])):
            self.assertAlmostEqual(bench[FIRST_DATA_PORT + signal].size, bench[signal].size / 2, delta=8)
            self.assertEqual(bench.states(FIRST_DATA_PORT + signal)[:2], states)
        self.assertFalse(bench[FIRST_DATA_PORT][:7900].any() or bench[FIRST_DATA_PORT + 1].any())
        self.assertAlmostEqual(bench[FIRST_DATA_PORT][8100:].mean(), 0.5, 1)
