"""How records reach the ports, without a receiver."""

import numpy as np
import pmt
from gnuradio import gr_unittest

from sdis_gr.blocks.messages import Reporter
from sdis_gr.blocks.outputs import Outputs
from sdis_gr.blocks.radio_tags import RadioState
from sdis_gr.blocks.slot import LONGEST_GAP, EnabledPorts
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Gap, Locked, Searching, Symbols, Waveforms
from sdis_gr.model.settings import Settings

QPSK = Modulation.QPSK


def locked(*signals):
    return Locked(0, signals, Channel((SignalChannel(QPSK, 250e3, 0, 1, 0, 0),) * len(signals), 0.35, 0.1))


def waveforms(*signals, frequency=0.0):
    samples = np.ones(2, np.complex64)
    return Waveforms(0.0, 5e5, frequency, samples, dict.fromkeys(signals, samples))


def iq_tags(queue, key):
    _, tags = queue.take(np.empty(len(queue), np.complex64))
    return [(tag.place, str(tag.value)) for tag in tags if tag.key == key]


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
        self.outputs = Outputs(EnabledPorts(2, False, False, False, False, "axis"), Settings(1e6), RadioState(1e6))
        self.first, self.second = self.outputs.ports[:2]

    def test_gaps_are_zeros_between_named_states(self):
        self.outputs.put([Gap(0, QPSK, 1), locked(0), ones(0, 2), Searching(0, "gone"), Gap(0, QPSK, 1)])
        self.assertEqual(drain(self.first), ("00111100", [(0, "searching"), (2, "locked"), (6, "searching")]))

    def test_a_new_lock_is_tagged_even_without_a_gap(self):
        self.outputs.put([locked(0), ones(0, 1), Searching(0, "retuned"), locked(0), ones(0, 1)])
        self.assertEqual(drain(self.first), ("1111", [(0, "locked"), (2, "locked")]))

    def test_only_the_signal_that_comes_or_goes_is_tagged(self):
        visit = [locked(0, 1), Gap(1, QPSK, 1), ones(0, 1), ones(1, 1)]
        self.outputs.put([locked(0), ones(0, 1), *visit, locked(0), ones(0, 1), *visit])
        self.assertEqual(drain(self.first), ("11111111", [(0, "locked")]))
        states = [(0, "searching"), (2, "locked"), (4, "searching"), (6, "locked")]
        self.assertEqual(drain(self.second), ("00110011", states))

    def test_a_port_that_changes_hands_is_tagged_and_so_is_a_new_receivers_lock(self):
        self.outputs.put([locked(0, 1), ones(0, 1), ones(1, 1), locked(0, 2), ones(0, 1), ones(2, 1)])
        self.outputs.restart(Settings(1e6))
        self.outputs.put([locked(0, 1), ones(0, 1), ones(1, 1)])
        self.assertEqual(drain(self.first)[1], [(0, "locked"), (4, "locked")])
        self.assertEqual(drain(self.second)[1], [(0, "locked"), (2, "locked"), (4, "locked")])

    def test_iq_ports_are_tagged_only_for_their_own_signal_or_a_new_tuning(self):
        outputs = Outputs(EnabledPorts(2, False, False, True, True, "axis"), Settings(1e6), RadioState(1e6))
        outputs.put([locked(0), waveforms(0), locked(0, 1), waveforms(0, 1), locked(0), waveforms(0, frequency=9)])
        outputs.put([Searching(0, "gone"), locked(0), waveforms(0, frequency=9)])
        first, second, residual = outputs.ports[6:9]
        self.assertEqual(iq_tags(first, "state"), [(0, "locked"), (6, "locked")])
        self.assertEqual(
            iq_tags(second, "state"), [(0, "searching"), (2, "locked"), (4, "searching"), (6, "searching")]
        )
        self.assertEqual(iq_tags(residual, "rx_freq"), [(0, "0"), (4, "9"), (6, "9")])

    def test_the_lock_message_is_not_repeated_but_the_status_is(self):
        records = [locked(0), locked(0, 1), locked(1), Searching(0, "gone"), locked(0)]
        messages = list(Reporter(self.outputs, RadioState(1e6)).report(records))
        self.assertEqual([pmt.to_python(x)[1] for port, x in messages if port == "lock"], [True, False, True])
        statuses = [pmt.to_python(x) for port, x in messages if port == "status"]
        self.assertEqual([len(status.get("signals", ())) for status in statuses], [1, 2, 1, 0, 1])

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
