import time
from dataclasses import replace

import numpy as np
from flowgraphs import GIVEN, Bench, SeparationTest, finish, power
from gnuradio import blocks, channels, digital, gr

import sdis_gr
from sdis_gr.errors import InputError
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Scenario, Truth, pair, score, simulate

SOFT, CONSTELLATION, ALONE, RESIDUAL = 2, 4, 6, 8  # each kind's first port, for two signals


class SeparatorTest(SeparationTest):
    def test_needs_only_the_sample_rate_and_delivers_the_last_symbols(self):
        mixture = simulate(pair("qpsk", es_n0_db=22, seed=1), 30_000)
        bench = Bench(sdis_gr.separator(1e6), mixture.samples).run()
        self.assert_separated([bench[0], bench[1]], mixture.truths)
        for port, signal in enumerate(sdis_gr.separate(mixture.samples, 1e6).signals):
            np.testing.assert_array_equal(bench[port], signal.bits)

    def test_separates_a_mixture_made_wholly_by_gnu_radio(self):
        payloads = np.random.default_rng(2).integers(256, size=(2, 8000), dtype=np.uint8)
        adder, receiver = blocks.add_cc(), channels.channel_model(0.1, 0.01, 1.00002, [1], noise_seed=3)
        bench = Bench(sdis_gr.separator(1e6, modulation="qpsk"), receiver)
        bench.flowgraph.connect(adder, receiver)
        for port, (frequency, taps) in enumerate([(0, [1, 0, 0]), (4e-4, [0, 0, 0.5 + 0.6j])]):
            modulator = digital.generic_mod(digital.constellation_qpsk().base(), False, 4, False, 0.35)
            path = channels.channel_model(0, frequency, 1, taps)
            bench.flowgraph.connect(blocks.vector_source_b(payloads[port].tolist()), modulator, path, (adder, port))
        bench.run()
        # The modulator's filter keeps the last symbols.
        truths = [Truth(Modulation.QPSK, np.unpackbits(payload), range(31_900)) for payload in payloads]
        self.assert_separated([bench[0], bench[1]], truths)

    def test_each_signal_has_its_own_rate_of_bits_and_its_own_tags(self):
        scenario = pair("oqpsk,16qam", es_n0_db=22, seed=1)
        fast, second = scenario.transmitters
        slow = replace(second, symbol_rate=40e3, gain=0.5, frequency=30e3)
        mixture = simulate(replace(scenario, transmitters=(fast, slow)), 30_000)
        block = sdis_gr.separator(1e6, modulation="oqpsk,16qam", symbol_rate=[250e3, 40e3])
        bench = Bench(block, mixture.samples).run()
        self.assert_separated([bench[0], bench[1]], mixture.truths)
        for port, (bits, rate) in enumerate([(60_000, 250e3), (19_200, 40e3)]):
            self.assertAlmostEqual(len(bench[port]), bits, delta=8)
            self.assertEqual(bench.states(port)[-1], "locked")
            self.assertAlmostEqual(bench.messages("status")[-1]["signals"][port]["symbol_rate"], rate, delta=10)

    def test_runs_the_papers_method(self):
        mixture = simulate(pair("qpsk", es_n0_db=23, seed=3), 12_000)
        bench = Bench(sdis_gr.separator(1e6, method="sdis", **GIVEN), mixture.samples).run()
        self.assert_separated([bench[0], bench[1]], mixture.truths)

    def test_optional_ports(self):
        mixture = simulate(pair("qpsk", es_n0_db=25, seed=4), 20_000)
        block = sdis_gr.separator(1e6, **GIVEN, soft=True, constellation=True, alone=True, residual=True)
        bench = Bench(block, mixture.samples, ports=range(9)).run()
        noise = power(bench[RESIDUAL])
        self.assertLess(noise, 0.01 * power(bench[ALONE] + bench[ALONE + 1]))
        self.assertAlmostEqual(len(bench[RESIDUAL]), 2 * 20_000, delta=100)
        self.assertAlmostEqual(power(bench[ALONE + 1]) / power(bench[ALONE]), 0.9**2, delta=0.03)
        self.assert_separated([bench[0], bench[1]], mixture.truths)
        # The residual is the mixture's noise, which each signal alone still has.
        self.assertAlmostEqual(noise / power(bench[ALONE]) / (2 * mixture.scenario.noise), 1, delta=0.4)
        for signal in range(2):
            shared = np.mean(bench[ALONE + signal] * bench[RESIDUAL].conj())
            self.assertAlmostEqual(shared / noise, 1, delta=0.2)
            alone = sdis_gr.separate(bench[ALONE + signal], 5e5).signals
            self.assertEqual(len(alone), 1)
            self.assert_separated([alone[0].bits], [mixture.truths[signal]])
            bits, soft, points = bench[signal], bench[SOFT + signal], bench[CONSTELLATION + signal]
            np.testing.assert_array_equal(soft > 0, bits)
            decided = Modulation.QPSK.constellation[Modulation.QPSK.to_points(bits)]
            self.assertLess(power(points - decided), 0.02)

    def test_a_port_that_is_turned_off_cannot_be_connected(self):
        flowgraph, block = gr.top_block(), sdis_gr.separator(1e6, constellation=True)
        with self.assertRaisesRegex(ValueError, "itemsize mismatch"):
            flowgraph.connect((block, SOFT), blocks.null_sink(gr.sizeof_float))

    def test_ports_run_at_different_rates_for_longer_than_any_buffer(self):
        mixture = simulate(pair("qpsk,bpsk", es_n0_db=22, sample_rate=5e5, seed=5), 600_000)
        bench = Bench(sdis_gr.separator(5e5, modulation="qpsk,bpsk", effort=1), mixture.samples).run()
        self.assertAlmostEqual(len(bench[0]), 1_200_000, delta=8)
        self.assertAlmostEqual(len(bench[1]), 600_000, delta=4)
        self.assert_separated([bench[0], bench[1]], mixture.truths)

    def test_an_absent_signal_does_not_stall_a_block_that_reads_both_ports(self):
        scenario = pair("qpsk", sample_rate=5e5, seed=6)
        mixture = simulate(replace(scenario, transmitters=scenario.transmitters[:1]), 400_000)
        bench = Bench(sdis_gr.separator(5e5), mixture.samples)
        both = blocks.null_sink(gr.sizeof_char)
        for port in range(2):
            bench.flowgraph.connect((bench.block, port), (both, port))
        bench.run()
        self.assert_separated([bench[0]], mixture.truths)
        self.assertEqual(len(bench[1]), len(bench[0]))
        self.assertFalse(bench[1].any())
        self.assertEqual(bench.states(1), ["searching"])
        self.assertEqual(len(bench.messages("status")[-1]["signals"]), 1)

    def test_noise_gives_no_bits_and_a_reason(self):
        bench = Bench(sdis_gr.separator(1e6), simulate(Scenario(()), 50_000).samples).run()
        self.assertEqual(len(bench[0]), 0)
        self.assertEqual(bench.messages("lock"), [("locked", False)])
        self.assertEqual({status["state"] for status in bench.messages("status")}, {"searching"})
        self.assertEqual(bench.messages("status")[-1]["reason"], "no carrier stands above the noise")

    def test_carries_on_when_the_flowgraph_is_reconfigured(self):
        """GNU Radio then empties its buffers and resets its counters."""
        mixture = simulate(pair("qpsk", es_n0_db=22, seed=10), 400_000)
        source = blocks.throttle(gr.sizeof_gr_complex, 1e6)
        bench = Bench(sdis_gr.separator(1e6, **GIVEN), source)
        bench.flowgraph.connect(blocks.vector_source_c(mixture.samples), source)
        bench.flowgraph.start()
        time.sleep(0.1)
        bench.flowgraph.lock()
        bench.flowgraph.unlock()
        finish(bench.flowgraph)
        last = [replace(truth, bits=truth.bits[-20_000:], sent=range(10_000)) for truth in mixture.truths]
        self.assert_separated([bench[0][-20_000:], bench[1][-20_000:]], last)

    def test_a_fast_source_may_hand_over_15_ms_at_once(self):
        class Source(gr.sync_block):
            def work(self, _, outputs):
                rooms.append(len(outputs[0]))
                return -1

        rooms = []
        Bench(sdis_gr.separator(2.4e6), Source("source", None, [np.complex64])).run()
        self.assertAlmostEqual(rooms[0] / 2.4e6, 0.015, delta=0.001)

    def test_a_limit_on_the_items_of_a_call_changes_nothing(self):
        samples = simulate(pair("qpsk", es_n0_db=22), 5000).samples
        expected = sdis_gr.separate(samples, 1e6, **GIVEN).signals[0].bits
        for limit in (64, 32_768):
            with self.subTest(limit):
                bench = Bench(sdis_gr.separator(1e6, **GIVEN), samples)
                bench.flowgraph.start(limit)
                finish(bench.flowgraph)
                np.testing.assert_array_equal(bench[0], expected)

    def test_an_empty_input_ends(self):
        self.assertEqual(len(Bench(sdis_gr.separator(1e6), np.empty(0, np.complex64)).run()[0]), 0)

    def test_status_carries_csi_and_quality(self):
        mixture = simulate(pair("qpsk", es_n0_db=16, seed=7), 100_000)
        bench = Bench(sdis_gr.separator(1e6, **GIVEN), mixture.samples).run()
        self.assertIn(("locked", True), bench.messages("lock"))
        status = [status for status in bench.messages("status") if status["state"] == "locked"][-1]
        scores = score([bench[0], bench[1]], mixture.truths)
        for port, (found, csi) in enumerate(zip(status["signals"], mixture.scenario.channel.signals, strict=True)):
            self.assertEqual((found["port"], found["modulation"]), (port, "qpsk"))
            self.assertAlmostEqual(found["gain"], csi.gain, delta=0.03)
            self.assertAlmostEqual(found["frequency"], csi.frequency, delta=10)
            self.assertAlmostEqual(np.log2(found["estimated_ber"] / scores[port].ber), 0, delta=1.5)

    def test_cancels_a_known_signal(self):
        mixture = simulate(pair("qpsk", es_n0_db=14, seed=8), 60_000)  # too noisy to separate this well blind
        bench = Bench(sdis_gr.separator(1e6, **GIVEN, known=True), mixture.samples)
        bench.flowgraph.connect(blocks.vector_source_b(mixture.truths[0].bits.tolist()), (bench.block, 1))
        bench.run()
        self.assert_separated([bench[0], bench[1]], mixture.truths[1:])
        self.assertEqual([signal["known"] for signal in bench.messages("status")[-1]["signals"]], [True, False])

    def test_known_bits_that_come_only_with_the_samples_do_not_stall_it(self):
        """One source feeds both inputs, as in a simulated link, so the bits cannot run far ahead."""
        mixture = simulate(pair("bpsk", es_n0_db=14, sample_rate=4e6, seed=9), 60_000)
        bench = Bench(sdis_gr.separator(4e6, modulation="bpsk", known=True), mixture.samples)
        pace = blocks.keep_one_in_n(gr.sizeof_gr_complex, 16), blocks.complex_to_mag(), blocks.multiply_const_ff(0)
        paced_bits = blocks.add_ff()
        bench.flowgraph.connect(bench.source, *pace, paced_bits, blocks.float_to_uchar(), (bench.block, 1))
        bench.flowgraph.connect(blocks.vector_source_f(mixture.truths[0].bits.astype(float)), (paced_bits, 1))
        bench.run()
        self.assert_separated([bench[0], bench[1]], mixture.truths[1:])

    def test_refuses_bad_parameters(self):
        for bad, cause in (
            ({"sample_rate": 0}, "sample rate"),
            ({"signals": 4}, "signals"),
            ({"signals": 3, "modulation": "qpsk,bpsk"}, "2 modulations given for 3 signals"),
            ({"symbol_rate": 2e6}, "symbol rate"),
            ({"effort": 9}, "effort"),
            ({"soft_scale": 0}, "soft scale"),
            ({"sync_word": "xyz"}, "sync word"),
            ({"method": "sdis", "residual": True}, "whitened"),
        ):
            with self.subTest(bad), self.assertRaisesRegex(InputError, cause):
                sdis_gr.separator(**{"sample_rate": 1e6} | bad)
