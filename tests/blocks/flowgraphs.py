"""What the blocks' tests share. They use only unittest and GNU Radio, so that ctest needs nothing more."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest

from sdis_gr.simulation import score

GIVEN = {"modulation": "qpsk", "symbol_rate": 250e3, "rolloff": 0.35}  # as `pair` makes them
SINKS = {1: blocks.vector_sink_b, 4: blocks.vector_sink_f, 8: blocks.vector_sink_c}
TYPES = {1: np.uint8, 4: np.float32, 8: np.complex64}


def run(flowgraph):
    flowgraph.start()
    finish(flowgraph)


def finish(flowgraph):
    """Wait for the end, and fail rather than hang."""
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(300)
    if waiter.is_alive():
        flowgraph.stop()
        raise AssertionError("the flowgraph stalled")


def through(source, *chain):
    """The bytes that come out of the last block."""
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    flowgraph.connect(source, *chain, sink)
    run(flowgraph)
    return np.array(sink.data(), np.uint8)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


class Bench:
    """A block between a source and a sink for each of `ports`."""

    def __init__(self, block, source, ports=(0, 1), tags=()):
        self.block = block
        self.flowgraph = gr.top_block()
        self.source = blocks.vector_source_c(source, False, 1, tags) if isinstance(source, np.ndarray) else source
        self.flowgraph.connect(self.source, block)
        signature = block.to_basic_block().output_signature()
        self._sizes = {port: signature.sizeof_stream_item(port) for port in ports}
        self._sinks = {port: SINKS[size]() for port, size in self._sizes.items()}
        for port, sink in self._sinks.items():
            self.flowgraph.connect((block, port), sink)
        self._stores = {
            name: blocks.message_debug() for name in ("status", "lock", "frames") if block.name() == "separator"
        }
        for name, store in self._stores.items():
            self.flowgraph.msg_connect(block, name, store, "store")

    def run(self):
        run(self.flowgraph)
        return self

    def __getitem__(self, port):
        return np.array(self._sinks[port].data(), TYPES[self._sizes[port]])

    def tags(self, port, key):
        return [(tag.offset, tag.value) for tag in self._sinks[port].tags() if str(tag.key) == key]

    def states(self, port):
        return [str(value) for _, value in self.tags(port, "state")]

    def messages(self, name):
        store = self._stores[name]
        return [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


class SeparationTest(gr_unittest.TestCase):
    def assert_separated(self, streams, truths, ber=1e-3):
        for each in score(streams, truths):
            self.assertLess(each.ber, ber)
            self.assertEqual(each.breaks, 0)
