from dataclasses import replace

import numpy as np
import pytest
from gnuradio import digital
from numpy.testing import assert_allclose, assert_array_equal

from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine, raised_cosine_spectrum, root_raised_cosine
from sdis_gr.model.separability import assess

SIGNAL = SignalChannel(Modulation.QPSK, 1e5, 0, 1, 0, 0)


@pytest.mark.parametrize("modulation", Modulation)
def test_bits_are_mapped_as_gnu_radio_maps_them(modulation):
    theirs = np.array(getattr(digital, f"constellation_{modulation.value}")().points())[modulation.labels]
    assert_allclose(theirs / theirs[0], modulation.constellation, atol=1e-5)
    points = np.arange(modulation.order, dtype=np.uint8)
    assert_array_equal(modulation.to_points(modulation.to_bits(points)), points)


@pytest.mark.parametrize("rolloff", [0.25, 0.5, 1])
def test_the_pulses_and_the_spectrum_agree(rolloff):
    time = np.arange(-400, 401) / 4
    pulse = root_raised_cosine(time, rolloff)
    assert_allclose(np.convolve(pulse, pulse, "same") / 4, raised_cosine(time, rolloff), atol=1e-4)
    spectrum = raised_cosine_spectrum(np.fft.fftfreq(time.size, 1 / 4), rolloff)
    assert_allclose(np.abs(np.fft.fft(pulse) / 4) ** 2, spectrum, atol=1e-3)


def test_one_signals_margin_is_its_distance_from_shannons_limit():
    assert assess(Channel((SIGNAL,), 0.35, 0.1)).margin_db == pytest.approx(10 * np.log10(10 / 3), abs=0.05)


def test_a_difference_in_timing_widens_the_margin():
    together, apart = (assess(Channel((SIGNAL, replace(SIGNAL, timing=t)), 0.35, 0.2)) for t in (0, 0.5))
    assert together.margin_db == pytest.approx(10 * np.log10(10 / 15), abs=0.05)
    assert together.verdict == "not separable" and "confused" in together.reasons[1]
    assert apart.margin_db > together.margin_db + 1 and "timing sets them apart" in apart.reasons[1]
