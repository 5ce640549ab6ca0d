"""Records as the receiver gives them, made up so that each test controls them exactly."""

import numpy as np

from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Locked, Status, Symbols
from sdis_gr.recordings.opening import Hints, open_recording

QPSK = Modulation.QPSK


def channel(count=2, frequency=100.0):
    return Channel(
        tuple(SignalChannel(QPSK, 250e3, frequency, 1 / (1 + n), 0.0, 0.25 * n) for n in range(count)), 0.35, 0.01
    )


def locked(sample, signals=(0, 1), **fields):
    return Locked(sample, signals, channel(len(signals), **fields))


def status(sample, ber=1e-3, **fields):
    return Status(sample, (0, 1), channel(**fields), (ber, ber))


def symbols(signal, bits, expected_errors=0.0):
    bits = np.array(bits, np.uint8)
    estimates = QPSK.constellation[QPSK.to_points(bits)].astype(np.complex64)
    return Symbols(signal, QPSK, 0.0, 4.0, bits, np.float32(2) * bits - 1, estimates, expected_errors)


def recording(folder, name="capture_137000000Hz.cf32", selection=None):
    np.random.default_rng(1).standard_normal(20_000, np.float32).tofile(folder / name)
    return open_recording(folder / name, Hints(1e6), selection)
