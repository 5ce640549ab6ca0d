"""The block descriptions and the examples. Those for radios are compiled but never run."""

import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from dataclasses import replace
from importlib.util import find_spec
from inspect import signature
from pathlib import Path

import numpy as np
from flowgraphs import SeparationTest
from gnuradio import gr, gr_unittest
from gnuradio.grc.core.platform import Platform

import sdis_gr
from sdis_gr.errors import InputError
from sdis_gr.simulation import Tone, pair, simulate

HERE = Path(__file__).resolve().parent
TOP = HERE.parent.parent
EXAMPLES = [path for path in TOP.glob("examples/*.grc") if path.stem != "ax25" or find_spec("satellites")]


def ax25(text):
    """The bits on the air for one frame among flags: HDLC, the G3RUH scrambler and NRZI."""
    bits, check = np.unpackbits(np.frombuffer(text, np.uint8), bitorder="little").tolist(), 0xFFFF
    for bit in bits:
        check = check >> 1 ^ 0x8408 * (check & 1 ^ bit)
    stuffed = "".join(map(str, bits + [~check >> place & 1 for place in range(16)])).replace("11111", "111110")
    scrambled = [byte & 1 for byte in text[:17]]
    for bit in "01111110" * 300 + stuffed + "01111110" * 300:
        scrambled.append(int(bit) ^ scrambled[-12] ^ scrambled[-17])
    return (np.cumsum(1 - np.array(scrambled)) % 2).astype(np.uint8)


class DescriptionTest(gr_unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        prefix = {"install_prefix": gr.prefix()} if "install_prefix" in signature(Platform.Config).parameters else {}
        cls.platform = Platform(version=gr.version(), prefs=gr.prefs(), **prefix)
        cls.platform.build_library([*cls.platform.config.block_paths, str(TOP / "grc")])  # the last one wins

    def place(self, name, **parameters):
        flowgraph = self.platform.make_flow_graph()
        block = flowgraph.new_block(f"sdis_gr_{name}")
        rates = {"sample_rate": "1e6", "symbol_rate": "250e3"}
        for key, value in ({key: rates[key] for key in rates if key in block.params} | parameters).items():
            block.params[key].set_value(value)
        flowgraph.rewrite()
        block.validate()
        return block

    def make(self, block):
        return eval(block.templates.render("make"), {"sdis_gr": sdis_gr})

    def complaints(self, block):
        return [message for message in block.get_error_messages() if "Assertion" in message]

    def test_each_block_has_help_and_can_be_made_with_its_defaults(self):
        for name in ("separator", "sdis", "mixture_source"):
            with self.subTest(name):
                block = self.place(name)
                self.assertEqual(self.complaints(block), [])
                self.assertTrue(block.documentation[""])
                self.assertIsInstance(self.make(block), getattr(sdis_gr, name))

    def test_grc_and_the_separator_number_the_ports_alike(self):
        sizes = {"byte": 1, "float": 4, "complex": 8}
        for parameters, count in (
            ({}, 2),
            ({"residual": "True"}, 3),
            ({"signals": "3", "alone": "True"}, 6),
            ({"link": "auto"}, 4),
        ):
            block = self.place("separator", **parameters)
            outputs = self.make(block).to_basic_block().output_signature()
            shown = [port for port in block.active_sources if port.domain == "stream"]
            self.assertEqual(len(shown), count)
            for port in shown:
                self.assertEqual(outputs.sizeof_stream_item(int(port.key)), sizes[port.dtype])

    def test_grc_marks_what_the_block_would_refuse(self):
        for name, parameters in (
            ("separator", {"modulation": "qam"}),
            ("separator", {"modulation": "qpsk,bpsk,bpsk"}),
            ("separator", {"symbol_rate": "9e5"}),
            ("separator", {"symbol_rate": "[250e3, 9e5]"}),
            ("separator", {"rolloff": "2"}),
            ("separator", {"offset": "6e5"}),
            ("separator", {"effort": "6"}),
            ("separator", {"soft": "True", "soft_scale": "0"}),
            ("separator", {"frame_length": "10"}),
            ("separator", {"link": "atsc"}),
            ("separator", {"iq_sps": "1"}),
            ("separator", {"method": "sdis", "known": "True"}),
            ("sdis", {"gains": "[1]"}),
            ("sdis", {"timings": "[0, 2]"}),
            ("sdis", {"window": "1"}),
            ("sdis", {"causal": "9"}),
            ("mixture_source", {"symbol_rate": "2e6"}),
            ("mixture_source", {"gains": "[1, 1, 1]"}),
        ):
            with self.subTest(name, **parameters):
                block = self.place(name, **parameters)
                self.assertEqual(len(self.complaints(block)), 1)
                self.assertRaises(InputError, self.make, block)


class ExampleTest(SeparationTest):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(tempfile.mkdtemp())
        cls.addClassCleanup(shutil.rmtree, cls.folder)
        scenario = pair("qpsk", es_n0_db=24, sample_rate=6e5, symbol_rate=1e5)
        cls.mixture = simulate(replace(scenario, tones=(Tone(2e4, 0.1),)), 40_000)
        cls.mixture.samples.tofile(cls.folder / "mixture.sigmf-data")
        metadata = '{"global": {"core:datatype": "cf32_le", "core:sample_rate": 6e5}}'
        (cls.folder / "mixture.sigmf-meta").write_text(metadata)
        cls.call("grcc", "-o", cls.folder, *EXAMPLES)

    @classmethod
    def call(cls, *command):
        environment = os.environ | {
            "HOME": str(cls.folder),
            "GRC_BLOCKS_PATH": str(TOP / "grc"),
            "PYTHONPATH": os.pathsep.join([str(cls.folder), str(Path(sdis_gr.__file__).parent.parent)]),
            "QT_QPA_PLATFORM": "offscreen",
        }
        done = subprocess.run(command, cwd=cls.folder, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def test_every_example_compiles(self):
        for name in (path.stem for path in EXAMPLES):
            source = (self.folder / f"{name}.py").read_text()
            compile(source, name, "exec")
            self.assertIn("sdis_gr.separator(", source)

    def test_the_simulation_locks(self):
        self.call(sys.executable, HERE / "play_example.py", "simulation")

    def test_several_separators_share_one_source(self):
        self.call(sys.executable, HERE / "play_example.py", "several_carriers")

    def test_two_of_gr_dtvs_transmitters_give_two_transport_streams(self):
        self.call(sys.executable, HERE / "play_example.py", "dvb_s2")
        for signal in range(2):
            packets = np.fromfile(self.folder / f"signal{signal}.ts", np.uint8)[: 20 * 188].reshape(20, 188)
            self.assertTrue(np.all(packets[:, :3] == (0x47, 1, signal)) and np.all(packets[:, 4:] == signal))

    def test_playback_of_sigmf_locks(self):
        self.call(sys.executable, HERE / "play_example.py", "playback")

    def test_a_file_becomes_bits(self):
        self.assertIn("locked", self.call(sys.executable, "file_to_bits.py", "--samp-rate", "600k"))
        streams = [np.fromfile(self.folder / f"signal{signal}.bits", np.uint8) for signal in range(2)]
        self.assert_separated(streams, self.mixture.truths)

    def test_a_file_becomes_packets(self):
        simulate(pair("bpsk", link="ax25"), 4000).samples.tofile(self.folder / "packets.cf32")
        printed = self.call(sys.executable, "file_to_packets.py", "--path", "packets.cf32")
        self.assertEqual(printed.count("(form . kiss)"), 22)
        self.assertIn("(good_frames . 11)", printed)

    def test_two_texts_are_printed(self):
        printed = self.call(sys.executable, "two_texts.py")
        for text in ("Two transmitters share one frequency,", "and one antenna hears them both."):
            self.assertEqual(printed.count(text), 5)

    @unittest.skipUnless(find_spec("satellites"), "gr-satellites is not installed")
    def test_soft_bits_feed_a_deframer_of_gr_satellites(self):
        texts = b"first of two frames", b"second, on one frequency"
        scenario = pair("bpsk", es_n0_db=20, sample_rate=48e3, symbol_rate=9600)
        senders = zip(scenario.transmitters, map(ax25, texts), strict=True)
        senders = tuple(replace(each, payload=bits) for each, bits in senders)
        simulate(replace(scenario, transmitters=senders), 4800).samples.tofile(self.folder / "ax25.cf32")
        printed = self.call(sys.executable, "ax25.py", "--path", "ax25.cf32")
        for text in texts:
            self.assertIn(text[:16].hex(" "), printed)

    @unittest.skipUnless(shutil.which("xvfb-run"), "GRC needs a display")
    def test_the_blocks_are_in_grcs_tree(self):
        tree = self.call("xvfb-run", "--auto-servernum", sys.executable, HERE / "list_grc_tree.py")
        self.assertIn("SDIS: PSK Mixture Source, PSK Separator, PSK Separator Status, SDIS Detector", tree.splitlines())
