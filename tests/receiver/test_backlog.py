"""Files and live streams, by a clock that the tests move."""

import numpy as np
import pytest
from scenes import RATE, mix, of_kind, scores, streams

from sdis_gr.model.records import Dropped, Locked, Searching
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.backlog import Backlog, Overflow
from sdis_gr.receiver.receiver import Receiver

PACKET = np.zeros(10_000, np.complex64)  # 10 ms


class Source:
    def __init__(self):
        self.now = 0.0
        self.backlog = Backlog(RATE, lambda: self.now)

    def send(self, packets, speed=1.0):
        """Gives the number that the backlog had room for."""
        sent = 0
        for _ in range(packets):
            self.now += PACKET.size / RATE / speed
            if self.backlog.has_room():
                self.backlog.put(PACKET)
                sent += 1
        return sent


class LockedReceiver:
    locked, is_shared, attempts, effort = True, False, 0, 3

    def push(self, samples, hurried, patient):
        return []


@pytest.mark.parametrize("speed", [0.5, 1.5, 100])
def test_a_file_is_held_up_and_never_dropped(speed):
    source = Source()
    assert source.send(3000, speed) == 100 and not source.backlog.live and not source.backlog.overflows


def test_a_file_that_is_held_to_real_time_by_the_receiver_is_not_live():
    source = Source()
    source.send(200, 100)
    for _ in range(100):
        source.now += 0.26
        source.backlog.take()
        assert source.send(30, 1000) == 26
    assert not source.backlog.live


@pytest.mark.parametrize("speed", [0.96, 1.04])
def test_a_radio_is_never_held_up_and_what_is_dropped_is_counted(speed):
    source = Source()
    sent = source.send(500, speed)
    source.backlog.put("mark")
    sent += source.send(800, speed)
    items = [source.backlog.take() for _ in range(3)]
    assert sent == 1300 and items == [Overflow(5_000_000), "mark", Overflow(5_000_000)]
    assert not source.backlog.overflows


def test_effort_falls_before_anything_is_dropped_and_returns():
    source, receiver, efforts = Source(), LockedReceiver(), []
    for packets in [40] * 25 + [5] * 800:
        source.send(packets)
        source.backlog.push(receiver, source.backlog.take(), effort=3)
        efforts.append(receiver.effort)
    changes = [effort for before, effort in zip([0, *efforts], efforts, strict=False) if effort != before]
    assert changes == [3, 2, 1, 2, 3]


def test_a_change_of_effort_costs_no_symbol():
    mixture, receiver = mix(symbols=80_000, es_n0_db=22), Receiver(Settings(RATE))
    records = receiver.push(mixture.samples[:100_000])
    receiver.effort = 1
    records += receiver.push(mixture.samples[100_000:]) + receiver.flush()
    assert len(of_kind(records, Locked | Searching)) == 1
    assert all(each.ber < 1e-4 and not each.breaks for each in scores(records, mixture))
    assert abs(records[-3].soft).max() < 9  # the threshold of effort 1, and 3 nats


def test_dropped_samples_keep_their_time():
    samples, receiver = mix(symbols=30_000).samples, Receiver(Settings(RATE))
    records = receiver.push(samples[:40_000]) + receiver.skip(40_000) + receiver.push(samples[80_000:])
    records += receiver.flush()
    assert of_kind(records, Dropped) == [Dropped(40_000, 40_000)]
    assert "cannot keep pace" in of_kind(records, Searching)[0].reason
    for bits in streams(records):
        assert bits.size == pytest.approx(60_000, abs=4) and not bits[20_010:39_990].any()
        assert bits[19_900:19_980].any() and bits[40_020:40_100].any()
