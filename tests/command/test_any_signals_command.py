"""The commands on offset QPSK and 16APSK, at two symbol rates."""

import json

import numpy as np
import pytest
from running import report_in, sdis

from sdis_gr.model.separability import assess
from sdis_gr.recordings.channel_file import read_channel

SLOWER = "16apsk,ring_ratio=3.1,symbol_rate=80k,gain=0.6,frequency=40k,rolloff=0.6"


@pytest.fixture(scope="module")
def mixture(tmp_path_factory):
    name = tmp_path_factory.mktemp("mixture") / "mix"
    assert sdis("simulate", "-o", name, "--symbols", "12k", "--es-n0", 23, "--signal", "oqpsk", "--signal", SLOWER) == 0
    return name


def scored(mixture, folder, capsys):
    capsys.readouterr()
    assert sdis("score", mixture, folder, "--json") == 0
    return json.loads(capsys.readouterr().out)["signals"]


def test_the_bits_the_report_and_the_iq_are_each_signals_own(mixture, tmp_path, capsys):
    assert sdis("separate", f"{mixture}.sigmf-meta", "-o", tmp_path, "--iq") == 0
    assert all(each["ber"] < 1e-3 and not each["breaks"] for each in scored(mixture, tmp_path, capsys))
    report = report_in(tmp_path)
    fast, slow = report["signals"]
    assert (fast["modulation"], slow["modulation"], report["warnings"]) == ("oqpsk", "16apsk", [])
    assert [fast["symbol_rate"], slow["symbol_rate"]] == pytest.approx([250e3, 80e3], rel=1e-4)
    assert [fast["rolloff"], slow["rolloff"], slow["ring_ratio"]] == pytest.approx([0.35, 0.6, 3.1], abs=0.1)
    assert slow["es_n0_db"] - fast["es_n0_db"] == pytest.approx(10 * np.log10(0.36 * 250 / 80), abs=0.3)
    powers = [np.mean(np.abs(np.fromfile(tmp_path / f"signal{n}.sigmf-data", np.complex64)) ** 2) for n in (0, 1)]
    assert powers == pytest.approx([1, 0.36], rel=0.08)


def test_inspect_gives_a_margin_and_a_channel_that_separate_takes(mixture, tmp_path, capsys):
    saved = tmp_path / "channel.json"
    assert sdis("inspect", f"{mixture}.sigmf-meta", "--save-csi", saved) == 0
    separability = assess(read_channel(saved))
    assert f"Separability: {separability.verdict}" in capsys.readouterr().out and separability.margin_db > 5
    assert sdis("separate", f"{mixture}.sigmf-meta", "-o", tmp_path / "out", "--csi", saved, "--no-plots") == 0
    assert all(each["ber"] < 1e-3 for each in scored(mixture, tmp_path / "out", capsys))


def test_pi4dqpsk_is_simulated_found_blind_and_scored(tmp_path, capsys):
    name = tmp_path / "mix"
    assert sdis("simulate", "-o", name, "--symbols", "8k", "--es-n0", 20, "--modulation", "pi4dqpsk") == 0
    assert sdis("separate", f"{name}.sigmf-meta", "-o", tmp_path / "out", "--no-plots") == 0
    assert [each["modulation"] for each in report_in(tmp_path / "out")["signals"]] == ["pi4dqpsk"] * 2
    assert all(each["ber"] < 1e-3 and not each["breaks"] for each in scored(name, tmp_path / "out", capsys))


def test_force_gives_one_signal_for_one_name_and_says_that_it_was_forced(tmp_path, capsys):
    name = tmp_path / "mix"
    assert sdis("simulate", "-o", name, "--symbols", "8k", "--es-n0", 12, "--signal", "qpsk") == 0
    flags = "separate", f"{name}.sigmf-meta", "-o", tmp_path / "out", "--no-plots", "--force"
    assert sdis(*flags) == 2 and "force needs the modulation" in capsys.readouterr().err
    assert sdis(*flags, "--modulation", "qpsk") == 0
    report = report_in(tmp_path / "out")
    assert len(report["signals"]) == 1 and report["warnings"][0].startswith("the lock was forced")
