from dataclasses import replace

import numpy as np
import pytest
from example_records import QPSK, status, symbols

from sdis_gr.model.records import Locked, Status
from sdis_gr.reports.glimpses import MOST_POINTS, MOST_SNAPSHOTS, SPECTRUM_BINS, Glimpses, Spectrum
from sdis_gr.simulation import Scenario, Transmitter, simulate

NO_SAMPLES = np.empty(0, np.complex64)


def test_a_long_history_stays_small_and_keeps_its_extent_and_its_errors():
    glimpses, count = Glimpses(1e6), 8 * MOST_SNAPSHOTS
    glimpses.add(NO_SAMPLES, [status(n, ber=0.5 * (n == 1234)) for n in range(count)])
    snapshots = glimpses.series[0].snapshots
    assert MOST_SNAPSHOTS / 2 <= len(snapshots) < MOST_SNAPSHOTS
    assert snapshots[0].sample < 0.01 * count < 0.99 * count < snapshots[-1].sample
    assert np.mean([snapshot.estimated_ber for snapshot in snapshots]) == pytest.approx(0.5 / count)


def test_a_constellation_stays_small_and_speaks_for_the_whole_stream():
    glimpses = Glimpses(1e6)
    glimpses.add(NO_SAMPLES, [symbols(0, [n >= 75] * 1994) for n in range(100)])
    points = glimpses.constellations[0].points
    assert MOST_POINTS / 2 <= points.size <= MOST_POINTS
    assert np.mean(points == points[0]) == pytest.approx(0.75, abs=0.002)


@pytest.mark.parametrize("piece", [300, 50_000])
def test_a_full_scale_tone_is_at_0_db_whatever_the_pieces_and_despite_nan(piece):
    tone, spectrum = np.exp(2j * np.pi * -100 / SPECTRUM_BINS * np.arange(50_000)), Spectrum()
    tone[7000] = np.nan
    for start in range(0, tone.size, piece):
        spectrum.add(tone[start : start + piece])
    assert spectrum.power.argmax() == SPECTRUM_BINS // 2 - 100
    assert spectrum.power.max() == pytest.approx(1)


@pytest.mark.parametrize("lock_sample", [0, 3001])
def test_the_mixture_is_seen_through_the_first_signals_matched_filter(lock_sample):
    scenario = Scenario((Transmitter(QPSK, 0.01, 80e3, 1.0, 0.3),), symbol_rate=290e3, es_n0_db=60)
    glimpses = Glimpses(scenario.sample_rate)
    glimpses.add(simulate(scenario, 3000).samples, [Locked(lock_sample, (0,), scenario.channel)])
    assert glimpses.mixture.points.size > 1000
    assert np.abs(glimpses.mixture.points[:, None] - QPSK.constellation).min(axis=1).max() < 0.02


def test_the_mixture_is_shown_from_when_it_held_the_most_signals():
    late = Transmitter(QPSK, 0.5, start=0.01)
    scenario = Scenario((Transmitter(QPSK), late), es_n0_db=60)
    alone = replace(scenario.channel, signals=scenario.channel.signals[:1])
    glimpses = Glimpses(scenario.sample_rate)
    records = [Locked(0, (0,), alone), Status(9000, (0,), alone, (0,)), Locked(10_000, (0, 1), scenario.channel)]
    glimpses.add(simulate(scenario, 5000).samples, records)
    distances = np.abs(glimpses.mixture.points[:, None] - QPSK.constellation).min(axis=1)
    assert distances == pytest.approx(0.5, abs=0.03)
