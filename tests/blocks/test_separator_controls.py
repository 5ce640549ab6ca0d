"""Changes while the separator runs."""

import numpy as np
import pmt
from flowgraphs import GIVEN, Bench, SeparationTest, tag, wait_until
from gnuradio import blocks, gr, gr_unittest

import sdis_gr
from sdis_gr.blocks.controls import Controls
from sdis_gr.blocks.sample_rate import SampleRate
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.settings import Settings
from sdis_gr.simulation import pair, simulate

MIXTURE = simulate(pair("qpsk", es_n0_db=22, seed=1), 30_000)
LATER = 10**9  # samples


class SampleRateTest(gr_unittest.TestCase):
    def test_a_change_counts_once(self):
        for name, first, events, expected in (
            ("rounded", 1e6, [("give", 2e6, 5), ("tag", 1.99e6, 9)], 1.99e6),
            ("rounded, the tag first", 1e6, [("tag", 1.99e6, 5), ("give", 2e6, 9)], 1.99e6),
            ("a slow radio", 1e6, [("give", 2e6, 5), ("tag", 1.99e6, LATER)], 1.99e6),
            ("decimated", 250e3, [("give", 500e3, 5), ("tag", 2e6, 9)], 500e3),
            ("decimated, the tag first", 250e3, [("tag", 2e6, 5), ("give", 500e3, 9)], 500e3),
            ("by the radio alone", 250e3, [("tag", 2e6, 5), ("tag", 4e6, 9)], 1e6),
            ("with a new decimation", 250e3, [("give", 400e3, 5), ("tag", 4e6, 9)], 400e3),
            ("with a decimation that keeps the rate", 250e3, [("give", 250e3, 5), ("tag", 2e6, 9)], 250e3),
            ("a decimation, then the radio", 250e3, [("give", 125e3, 5), ("tag", 2e6, LATER)], 250e3),
            ("by the user alone", 1e6, [("give", 1.02e6, 5), ("tag", 1e6, 9)], 1.02e6),
        ):
            with self.subTest(name):
                rate = SampleRate(first)
                for event, value, position in [("tag", 1e6, 0), *events]:
                    getattr(rate, event)(value, position)
                self.assertEqual(rate.by_radio, expected)


class ControlsTest(gr_unittest.TestCase):
    def setUp(self):
        self.controls = Controls(Settings(1e6, symbol_rates=(250e3,)), signals=2, soft_scale=1)

    def test_a_bad_value_is_logged_and_the_last_good_one_stays(self):
        before = self.controls.wanted
        for name, value in {
            "offset": 9e6,
            "effort": 7,
            "modulation": "fm",
            "symbol_rate": "x",
            "soft_scale": 0,
        }.items():
            with self.subTest(name), self.assertLogs("sdis_gr") as logs:
                self.controls.change({name: value})
            self.assertIn("keeping the last good value", logs.output[0])
        self.assertEqual((self.controls.wanted, self.controls.soft_scale), (before, 1))

    def test_values_that_fit_only_together_may_come_one_at_a_time(self):
        with self.assertLogs("sdis_gr"):
            self.controls.change({"sample_rate": 48e3})
        self.controls.change({"symbol_rate": 12e3})
        self.assertEqual(self.controls.wanted.settings, Settings(48e3, symbol_rates=(12e3,)))

    def test_commands_are_dictionaries_or_pairs(self):
        self.controls.command(pmt.to_pmt({"modulation": "bpsk", "effort": 1, "symbol_rate": None}))
        self.controls.command(pmt.cons(pmt.intern("offset"), pmt.from_double(1e3)))
        self.assertEqual(self.controls.wanted.settings, Settings(1e6, (Modulation.BPSK,) * 2, offset=1e3, effort=1))
        self.controls.command(pmt.cons(pmt.intern("offset"), pmt.PMT_NIL))
        self.assertIsNone(self.controls.wanted.settings.offset)
        for nonsense in (pmt.from_long(3), pmt.to_pmt({"gain": 3}), pmt.intern("go")):
            with self.assertLogs("sdis_gr"):
                self.controls.command(nonsense)

    def test_a_slider_out_of_range_does_not_end_the_mixture_source(self):
        with self.assertLogs("sdis_gr"):
            sdis_gr.mixture_source(1e6, 250e3).set_gains([1, -1])


class RunningTest(SeparationTest):
    def test_a_command_and_a_setter_take_effect_while_running(self):
        block = sdis_gr.separator(1e6, modulation="bpsk", symbol_rate=1e5)
        bench = Bench(block, blocks.throttle(gr.sizeof_gr_complex, 1e6), ports=())
        self.source = sdis_gr.mixture_source(1e6, 250e3)
        bench.flowgraph.connect(self.source, bench.source)
        strobe = blocks.message_strobe(pmt.PMT_NIL, 20)
        bench.flowgraph.msg_connect(strobe, "strobe", block, "command")
        bench.flowgraph.start()
        self.addCleanup(lambda: (bench.flowgraph.stop(), bench.flowgraph.wait()))
        wait_until(lambda: any("100000 Bd" in status["reason"] for status in bench.messages("status")))
        strobe.set_msg(pmt.to_pmt({"modulation": "qpsk", "symbol_rate": 250e3}))
        wait_until(lambda: bench.messages("lock")[-1] == ("locked", True))
        block.set_effort(1)
        wait_until(lambda: bench.messages("status")[-1].get("effort") == 1)
        self.assertEqual(bench.messages("lock"), [("locked", False), ("locked", True)])

    def test_the_rate_from_before_a_slight_resampler_does_not_prevent_a_lock(self):
        tags = [tag(0, "rx_rate", pmt.from_double(1.04e6))]
        bench = Bench(sdis_gr.separator(1e6, **GIVEN), MIXTURE.samples, tags=tags).run()
        self.assert_separated([bench[0], bench[1]], MIXTURE.truths)
        self.assertAlmostEqual(bench.messages("status")[-1]["signals"][0]["symbol_rate"], 250e3, delta=50)

    def test_status_messages_stay_in_order_and_within_the_input_across_a_restart(self):
        tags = [tag(offset, "rx_rate", pmt.from_double(rate)) for offset, rate in ((0, 1e6), (90_000, 2e6))]
        bench = Bench(sdis_gr.separator(1e6), MIXTURE.samples, tags=tags).run()
        samples = [status["sample"] for status in bench.messages("status") if status["state"] == "locked"]
        self.assertEqual(samples, sorted(samples))
        self.assertIn(90_000, samples)
        self.assertLessEqual(np.max(samples), MIXTURE.samples.size)
