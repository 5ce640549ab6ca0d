"""The search runs beside the block. Events stand in for a slow search, so that nothing here is timed."""

import gc
import threading
import weakref
from dataclasses import replace
from unittest import mock

import numpy as np
import pmt
from flowgraphs import GIVEN, Bench, SeparationTest, finish, tag, wait_until
from gnuradio import digital, gr

import sdis_gr
from sdis_gr.receiver import backlog, receiver
from sdis_gr.simulation import pair, simulate

MIXTURE = simulate(pair("qpsk", es_n0_db=22, seed=1), 200_000)


class SlowSearchTest(SeparationTest):
    def setUp(self):
        self.searching, self.may_end, acquire = threading.Event(), threading.Event(), receiver.acquire

        def slowly(attempt):
            self.searching.set()
            while not self.may_end.wait(0.005) and not attempt.should_stop():
                pass
            return acquire(attempt)

        self.patch(receiver, "acquire", slowly)
        self.addCleanup(self.may_end.set)
        self.bench = Bench(sdis_gr.separator(1e6, **GIVEN), MIXTURE.samples)

    def patch(self, *what):
        patcher = mock.patch.object(*what)
        patcher.start()
        self.addCleanup(patcher.stop)

    def take_everything(self):
        self.bench.flowgraph.start()
        wait_until(lambda: self.searching.is_set() and self.bench.block.nitems_read(0) == MIXTURE.samples.size)

    def test_input_is_taken_during_a_search_and_a_stop_waits_for_none_and_loses_nothing(self):
        self.take_everything()
        self.bench.flowgraph.stop()
        finish(self.bench.flowgraph)
        self.assertEqual(len(self.bench[0]), 0)
        self.may_end.set()
        self.bench.run()
        for port, signal in enumerate(sdis_gr.separate(MIXTURE.samples, 1e6, **GIVEN).signals):
            np.testing.assert_array_equal(self.bench[port], signal.bits)

    def test_a_stop_during_a_search_leaves_no_thread_and_nothing_that_holds_the_block(self):
        self.take_everything()
        self.bench.flowgraph.stop()
        finish(self.bench.flowgraph)
        self.assertNotIn("sdis separator", [thread.name for thread in threading.enumerate()])
        driver = weakref.ref(self.bench.block._driver)
        del self.bench
        gc.collect()
        self.assertIsNone(driver())

    def test_a_stop_during_the_last_search_loses_nothing(self):
        short = MIXTURE.samples[:6000]
        self.bench = Bench(sdis_gr.separator(1e6, **GIVEN), short)
        self.bench.flowgraph.start()
        wait_until(self.searching.is_set)
        self.bench.flowgraph.stop()
        finish(self.bench.flowgraph)
        self.may_end.set()
        np.testing.assert_array_equal(self.bench.run()[0], sdis_gr.separate(short, 1e6, **GIVEN).signals[0].bits)

    def test_status_says_how_far_a_live_stream_is_behind(self):
        self.patch(backlog.Backlog, "live", True)
        driver = self.bench.block._driver
        driver._status = pmt.to_pmt({"state": "searching"})
        self.patch(backlog.Backlog, "seconds", 1.5)
        published = []
        self.patch(driver, "_publish", published.append)
        driver.report_lag()
        driver.report_lag()
        self.assertEqual([pmt.to_python(each) for _, each in published], [{"state": "searching", "behind": 1.5}])

    def test_reconfiguring_waits_for_no_search(self):
        self.take_everything()
        self.bench.flowgraph.lock()
        self.bench.flowgraph.unlock()
        self.may_end.set()
        finish(self.bench.flowgraph)
        self.assert_separated([self.bench[0], self.bench[1]], MIXTURE.truths)

    def test_samples_that_must_go_are_tagged_and_reported(self):
        self.patch(backlog.Backlog, "live", True)
        self.patch(backlog, "_LIVE_SECONDS", 0.3)
        self.take_everything()
        self.may_end.set()
        finish(self.bench.flowgraph)
        reported = [status["dropped"] for status in self.bench.messages("status") if "dropped" in status]
        self.assertGreater(sum(reported), 200_000)
        self.assertEqual([pmt.to_uint64(value) for _, value in self.bench.tags(1, "dropped")], reported)
        self.assertAlmostEqual(len(self.bench[0]), 400_000, delta=4)


class OutputTest(SeparationTest):
    def test_frames_carry_their_signal_and_time(self):
        texts = [np.random.default_rng(seed).bytes(1000) for seed in range(2)]
        sent = [np.unpackbits(np.frombuffer(text[:100] + b"\x1a\xcf\xfc\x1d" + text, np.uint8)) for text in texts]
        scenario = pair("qpsk", es_n0_db=26)
        senders = tuple(replace(each, payload=bits) for each, bits in zip(scenario.transmitters, sent, strict=True))
        samples = simulate(replace(scenario, transmitters=senders), 4400).samples
        start = tag(0, "rx_time", pmt.make_tuple(pmt.from_uint64(50), pmt.from_double(0)))
        bench = Bench(sdis_gr.separator(1e6, sync_word="0x1ACFFC1D", frame_length=900), samples, tags=[start]).run()
        frames = sorted(bench.messages("frames"), key=lambda frame: frame[0]["signal"])
        self.assertEqual(
            [(about["signal"], bytes(data)) for about, data in frames], [(0, texts[0][:900]), (1, texts[1][:900])]
        )
        for (about, _), sender in zip(frames, senders, strict=True):
            self.assertAlmostEqual(about["time"] * 250e3, 416 + sender.timing, delta=0.05)
            self.assertAlmostEqual(sum(about["rx_time"]), 50 + about["time"], places=9)

    def test_in_gnu_radios_orientation_its_decoder_agrees_with_the_bits(self):
        for name, points in ((name, getattr(digital, f"constellation_{name}")()) for name in ("bpsk", "qpsk", "8psk")):
            with self.subTest(name):
                scenario = pair(name, es_n0_db=25)
                samples = simulate(replace(scenario, transmitters=scenario.transmitters[:1]), 3000).samples
                block = sdis_gr.separator(1e6, signals=1, constellation=True, orientation="gnuradio")
                bench = Bench(block, samples, ports=(0, 2)).run()
                values = np.array([points.decision_maker_v([point]) for point in bench[2][20:-20]], np.uint8)
                width = points.bits_per_symbol()
                decoded = np.unpackbits(values[:, None], axis=1)[:, -width:].ravel()
                np.testing.assert_array_equal(decoded, bench[0][20 * width : -20 * width])

    def test_the_end_of_the_input_is_found_without_block_detail(self):
        """GNU Radio's main branch no longer binds it."""
        with mock.patch.object(gr.block, "detail", side_effect=AttributeError, create=True):
            bench = Bench(sdis_gr.separator(1e6, **GIVEN), MIXTURE.samples[:40_000]).run()
        self.assertAlmostEqual(len(bench[0]), 20_000, delta=4)


class OthersTest(SeparationTest):
    def test_status_lists_a_tone_and_says_that_the_lock_was_forced(self):
        samples = MIXTURE.samples[:40_000] + 0.3 * np.exp(2j * np.pi * 0.05 * np.arange(40_000))
        bench = Bench(sdis_gr.separator(1e6, modulation="qpsk,qpsk", force=True), samples.astype(np.complex64)).run()
        status = next(each for each in bench.messages("status") if each["state"] == "locked")
        self.assertTrue(status["forced"])
        self.assertEqual([(each["kind"], round(each["frequency"], -3)) for each in status["others"]], [("tone", 50e3)])
