"""How records reach the ports, without a receiver."""

import numpy as np
from gnuradio import gr_unittest

from sdis_gr.blocks.outputs import LONGEST_GAP, EnabledPorts, Outputs
from sdis_gr.blocks.radio_tags import RadioState
from sdis_gr.model.channel import Channel
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Gap, Locked, Searching, Symbols
from sdis_gr.model.settings import Settings

QPSK = Modulation.QPSK


def locked(*signals):
    return Locked(0, signals, Channel((), 0.35, 0.1))


def ones(signal, symbols, start=0.0):
    bits = np.ones(2 * symbols, np.uint8)
    return Symbols(signal, QPSK, start, 4.0, bits, bits.astype(np.float32), np.ones(symbols, np.complex64), 0.0)


def drain(queue, room=3):
    """The items as text, and the state tags, taken a few at a time."""
    items, states = "", []
    while len(queue):
        buffer = np.empty(room, np.uint8)
        count, tags = queue.take(buffer)
        states += [(len(items) + tag.place, str(tag.value)) for tag in tags if tag.key == "state"]
        items += "".join(map(str, buffer[:count]))
    return items, states


class OutputsTest(gr_unittest.TestCase):
    def setUp(self):
        self.outputs = Outputs(EnabledPorts(2, False, False, False, False), Settings(1e6), RadioState(1e6))
        self.first, self.second = self.outputs.ports[:2]

    def test_gaps_are_zeros_between_named_states(self):
        self.outputs.put([Gap(0, QPSK, 1), locked(0), ones(0, 2), Searching(0, "gone"), Gap(0, QPSK, 1)])
        self.assertEqual(drain(self.first), ("00111100", [(0, "searching"), (2, "locked"), (6, "searching")]))

    def test_a_new_lock_is_tagged_even_without_a_gap(self):
        self.outputs.put([locked(0), ones(0, 1), Searching(0, "retuned"), locked(0), ones(0, 1)])
        self.assertEqual(drain(self.first), ("1111", [(0, "locked"), (2, "locked")]))

    def test_a_late_signal_is_not_delayed_by_the_zeros_that_stood_in_for_it(self):
        self.outputs.put([locked(0), ones(0, 3)])
        self.assertEqual(drain(self.second), ("000000", [(0, "searching")]))
        self.outputs.put([ones(0, 1), Gap(1, QPSK, 4), locked(0, 1), ones(1, 1)])
        self.assertEqual(drain(self.second), ("0011", [(2, "locked")]))

    def test_a_signal_that_has_left_keeps_pace_and_returns_in_its_place(self):
        self.outputs.put([locked(0, 1), ones(0, 10), ones(1, 10), locked(0), ones(0, 10**6, start=40.0)])
        self.assertGreater(len(self.second), 0.95 * len(self.first))
        self.outputs.put([locked(0, 1), Gap(1, QPSK, 10**6), ones(1, 1, start=4e6 + 40)])
        self.assertEqual(len(self.second), 2 * (10 + 10**6 + 1))

    def test_a_new_signal_takes_the_port_of_one_that_has_gone(self):
        self.outputs.put([locked(0, 1), ones(0, 1), ones(1, 1), Gap(2, QPSK, 50), locked(1, 2), ones(2, 2)])
        self.assertEqual([self.outputs.port_of(signal) for signal in range(3)], [None, 1, 0])
        self.assertEqual(drain(self.first)[0], "111111")

    def test_a_signal_with_no_port_is_dropped(self):
        self.outputs.put([locked(0, 1, 2), ones(0, 1), ones(1, 1), ones(2, 9)])
        self.assertEqual((len(self.first), len(self.second)), (2, 2))

    def test_a_huge_gap_is_shortened(self):
        self.outputs.put([Gap(0, QPSK, 10**12), locked(0), ones(0, 1)])
        self.assertEqual(len(self.first), 2 * LONGEST_GAP + 2)
