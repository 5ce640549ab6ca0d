"""The warnings that come from the symbol estimates."""

import numpy as np
import pytest
from example_records import recording

from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.records import Locked, Symbols
from sdis_gr.reports.excerpts import LENGTH, Excerpts
from sdis_gr.reports.findings import Findings
from sdis_gr.reports.report import make_report

BPSK, QPSK, PSK8, *_ = Modulation
SIZE = 20_000
SOFT_BER = 1e-5


def noise(es_n0_db, size=SIZE):
    return np.random.default_rng(1).normal(0, np.sqrt(0.5 / 10 ** (es_n0_db / 10)), (size, 2)) @ [1, 1j]


def data(modulation, size=SIZE):
    return modulation.constellation[np.random.default_rng(2).integers(modulation.order, size=size)]


def chips(symbols):
    return np.column_stack([symbols, -symbols]).ravel()


@pytest.fixture
def reported(tmp_path):
    def report(modulation, estimates, cut=1000):
        findings = Findings()
        findings.add([Locked(0, (0,), Channel((SignalChannel(modulation, 1e5, 0, 1, 0, 0),), 0.35, 0.01))])
        for part in np.split(estimates.astype(np.complex64), range(cut, estimates.size, cut)):
            bits = modulation.to_bits(np.abs(part[:, None] - modulation.constellation).argmin(axis=1))
            findings.add([Symbols(0, modulation, 0.0, 4.0, bits, 18.0 * bits - 9, part, SOFT_BER * bits.size)])
        findings.close(4 * estimates.size)
        made = make_report(recording(tmp_path), {}, findings, 4 * estimates.size, "", None)
        return made["warnings"], made["signals"][0]["estimated_ber"]

    return report


@pytest.mark.parametrize(("skipped", "es_n0_db", "idle"), [(0, 20, 0), (1, 3, 0), (0, 20, 9000)])
def test_manchester_coding_is_named(reported, skipped, es_n0_db, idle):
    symbols = data(BPSK, SIZE // 2)
    symbols[:idle] = 1
    (warning,), _ = reported(BPSK, (chips(symbols) + noise(es_n0_db))[skipped:])
    assert "signal 0 is Manchester-coded" in warning and "chips" in warning


def test_a_constellation_that_shrinks_is_named(reported):
    (warning,), _ = reported(QPSK, np.concatenate([data(QPSK, SIZE // 2), data(BPSK, SIZE // 2)]) + noise(20))
    assert warning.startswith("signal 0 changes its constellation")


@pytest.mark.parametrize("pattern", [(1, -1), (1, 1, -1, -1), (1,), (1,) * 7 + (-1,)])
@pytest.mark.parametrize("idle", [SIZE, SIZE - 600, 2200, 0])
def test_idle_patterns_and_plain_data_are_not_manchester(reported, pattern, idle):
    symbols = np.concatenate([np.resize(pattern, idle), data(BPSK, SIZE - idle)])
    assert reported(BPSK, symbols + noise(7))[0] == []


def test_a_short_burst_is_not_manchester_for_its_alternating_lead_in(reported):
    for idle in range(100, 300, 8):
        assert reported(BPSK, np.concatenate([np.resize((1, -1), idle), data(BPSK, 200)]))[0] == []


@pytest.mark.parametrize("modulation", SEARCHED)
@pytest.mark.parametrize("cut", [77, SIZE])
def test_heavy_tails_raise_the_estimated_error_rate(reported, modulation, cut):
    estimates = data(modulation) + noise(25)
    estimates[::50] = 0
    (warning,), ber = reported(modulation, estimates, cut)
    assert ber == pytest.approx(0.02 / 2 / modulation.width, rel=0.05)
    assert "the model does not fit signal 0: 2.0%" in warning and f"raised to {ber:.1e}" in warning


FITTING = {
    "much noise": lambda: data(QPSK) + noise(5),
    "a deep fade": lambda: data(QPSK) + noise(30) * (1 + 15 * np.sin(np.pi * np.arange(SIZE) / SIZE) ** 8),
    "phase jitter alone": lambda: data(QPSK) * np.exp(1j * noise(10).real),
    "harmless flaws": lambda: data(QPSK) + noise(50) + 0.2 * (np.arange(SIZE) % 20 == 0),
    "one click": lambda: data(QPSK) + noise(20) + 5 * (np.abs(np.arange(SIZE) - 100) < 3),
}


@pytest.mark.parametrize("name", FITTING)
def test_gaussian_or_harmless_noise_changes_nothing(reported, name):
    assert reported(QPSK, FITTING[name]()) == ([], pytest.approx(SOFT_BER))


def test_a_long_stream_gives_few_excerpts_that_stand_for_all_of_it():
    excerpts, run = Excerpts(), np.zeros(10**6, np.complex64)
    weights = [weight for _ in range(1000) for _, weight in excerpts.add(run)]
    assert len(weights) < 400 and 0.96e9 < sum(weights) <= 1e9


def test_an_excerpt_does_not_span_a_break():
    excerpts = Excerpts()
    assert not list(excerpts.add(np.zeros(101, np.complex64)))
    excerpts.interrupt()
    ((excerpt, _),) = excerpts.add(np.ones(LENGTH, np.complex64))
    assert excerpt.all()
