from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, digital, dtv, gr
from numpy.testing import assert_allclose, assert_array_equal

from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import PSK, Modulation
from sdis_gr.model.pulse import (
    carrier_of_pulse,
    raised_cosine,
    raised_cosine_spectrum,
    root_raised_cosine,
    sloping_response,
)
from sdis_gr.model.separability import assess

SIGNAL = SignalChannel(Modulation.QPSK, 1e5, 0, 1, 0, 0)


@pytest.mark.parametrize("modulation", [*PSK, Modulation.QAM16])
def test_bits_are_mapped_as_gnu_radio_maps_them(modulation):
    theirs = np.array(getattr(digital, f"constellation_{modulation.value}")().points())[modulation.labels]
    ours = modulation.constellation * np.exp(1j * modulation.gnuradio_turn)
    assert_allclose(theirs / np.sqrt(np.mean(np.abs(theirs) ** 2)), ours, atol=1e-5)
    points = np.arange(modulation.order, dtype=np.uint8)
    assert_array_equal(modulation.to_points(modulation.to_bits(points)), points)


@pytest.mark.parametrize(("rate", "ring_ratio"), [(dtv.C2_3, 3.15), (dtv.C3_4, None), (dtv.C9_10, 2.57)])
def test_16apsk_is_mapped_as_gr_dtv_maps_dvb_s2(rate, ring_ratio):
    modulator = dtv.dvbs2_modulator_bc(dtv.FECFRAME_NORMAL, rate, dtv.MOD_16APSK, dtv.INTERPOLATION_OFF)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(list(range(16)) * 2), modulator, sink)
    graph.run()
    theirs = np.array(sink.data()[:16])
    assert_allclose(theirs / np.sqrt(np.mean(np.abs(theirs) ** 2)), Modulation.APSK16.with_rings(ring_ratio), atol=1e-5)


def test_offset_qpsk_gives_the_i_bit_first_and_1_for_positive():
    assert_allclose(Modulation.OQPSK.to_symbols(np.array([1, 0, 1, 1])) * np.sqrt(2), [1 - 1j, 1 + 1j])


def test_a_slow_signal_takes_only_its_own_part_of_the_band():
    def margin(symbol_rate):
        """Of a second signal with the first one's Es/N0."""
        second = replace(SIGNAL, symbol_rate=symbol_rate, gain=np.sqrt(symbol_rate / SIGNAL.symbol_rate))
        return assess(Channel((SIGNAL, second), 0.35, 0.01))

    alone = assess(Channel((SIGNAL,), 0.35, 0.01)).margin_db
    assert margin(9e4).margin_db + 1 < margin(4e4).margin_db < margin(1e4).margin_db <= alone + 0.1
    assert "10 to 1 in symbol rate" in margin(1e4).reasons[1]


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


@pytest.mark.parametrize("slope", [0, 1.5, -1.5])
@pytest.mark.parametrize("carrier", [0, 0.125, -0.125])
def test_a_pulses_carrier_lies_between_its_edges_whatever_the_slope(carrier, slope):
    times = np.arange(-7, 8) / 2
    nominal = root_raised_cosine(times, 0.35)
    moved = (nominal + sloping_response(0.35, slope)) * np.exp(2j * np.pi * carrier * times)
    assert carrier_of_pulse(0.35, tuple(moved - nominal)) == pytest.approx(carrier, abs=0.02)
