"""The commands on coded signals."""

import json

import pytest
from running import MIXTURE, report_in, save, sdis


def simulated(folder, es_n0_db, code="ccsds"):
    assert sdis("simulate", "-o", folder / "mix", "--symbols", "12k", "--es-n0", es_n0_db, "--code", code) == 0
    return folder / "mix.sigmf-meta"


def test_the_data_is_written_scored_and_reported(tmp_path, capsys):
    out, recording = tmp_path / "out", simulated(tmp_path, 9.5)
    assert sdis("separate", recording, "-o", out, "--code", "ccsds") == 0
    assert "channel BER" in capsys.readouterr().out and "channel BER" in (out / "report.html").read_text()
    report = report_in(out)
    assert report["warnings"] == [] and report["options"]["code"] == ["ccsds"]
    assert all(each["code"] == "ccsds" and 0.005 < each["channel_ber"] < 0.05 for each in report["signals"])
    assert abs((out / "signal1.data").stat().st_size - 12_000) < 3
    assert sdis("score", tmp_path / "mix", out, "--json") == 0
    assert all(each["data"]["ber"] < 1e-3 for each in json.loads(capsys.readouterr().out)["signals"])
    assert sdis("inspect", recording, "--code", "ccsds") == 0
    assert capsys.readouterr().out.count("qpsk (ccsds)") == 2


def test_a_code_that_was_not_named_is_suggested(tmp_path, capsys):
    recording = simulated(tmp_path, 19, "ccsds:3/4,none")
    assert sdis("inspect", recording, "--json") == 0
    said = capsys.readouterr()
    assert json.loads(said.out[said.out.index("{") :])["suggested_codes"] == ["ccsds:3/4", None]
    assert "give --code ccsds:3/4" in said.err
    assert sdis("separate", recording, "-o", tmp_path / "out", "--no-plots") == 0
    report = report_in(tmp_path / "out")
    assert [each.get("suggested_code") for each in report["signals"]] == ["ccsds:3/4", None]
    assert ["--code ccsds:3/4" in each for each in report["warnings"]] == [True]
    assert not list((tmp_path / "out").glob("*.data"))


def test_a_punctured_code_without_a_sync_word_is_warned_of(tmp_path):
    assert sdis("separate", simulated(tmp_path, 18, "ccsds:5/6"), "-o", tmp_path / "out", "--code", "ccsds:5/6") == 0
    assert ["in several ways" in each for each in report_in(tmp_path / "out")["warnings"]] == [True, True]


def test_a_code_that_was_named_and_not_found_is_warned_of(tmp_path):
    assert sdis("separate", save(tmp_path / "mix", MIXTURE.samples), "-o", tmp_path / "out", "--code", "ccsds") == 0
    assert report_in(tmp_path / "out")["warnings"] == [
        "the code was not found in signal 0 or 1, which has no .data file"
    ]


@pytest.mark.parametrize("flags", [("--code", "turbo"), ("--code", "ccsds", "--modulation", "8psk")])
def test_a_bad_code_is_refused(tmp_path, capsys, flags):
    assert sdis("simulate", "-o", tmp_path / "mix", *flags) == 2
    assert sdis("separate", save(tmp_path / "plain"), "-o", tmp_path / "out", *flags) == 2
    assert capsys.readouterr().err.count(flags[-1]) == 2
