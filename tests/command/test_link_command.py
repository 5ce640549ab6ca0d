"""The commands on links."""

import json

import numpy as np
import pytest
import sigmf
from running import MIXTURE, QUICKLY, report_in, save, sdis, sdis_process, worst_ber

FORMS = {"ccsds": ("cadu", 1024), "ax25": ("kiss", 1), "dvb-s": ("ts", 188)}


def simulated(folder, link, symbols="26k"):
    flags = "--sample-rate", "500k", "--symbols", symbols, "--es-n0", 20, "--link", link
    assert sdis("simulate", "-o", folder / "mix", *flags) == 0
    return folder / "mix.sigmf-meta"


@pytest.mark.parametrize("link", FORMS)
def test_each_link_is_simulated_suggested_written_and_counted(tmp_path, link, capsys):
    recording, out, (form, size) = simulated(tmp_path, link), tmp_path / "out", FORMS[link]
    capsys.readouterr()
    assert sdis("inspect", recording, "--json") == 0
    said = capsys.readouterr()
    assert json.loads(said.out)["suggested_links"] == [link] * 2 and f"give --link {link}" in said.err
    assert sdis("separate", recording, "-o", out, "--link", "auto", "--no-plots") == 0
    assert capsys.readouterr().out.count("corrected, 0 failed") == 2 and report_in(out)["warnings"] == []
    for number, signal in enumerate(report_in(out)["signals"]):
        found = (out / f"signal{number}.{form}").read_bytes()
        assert found in (tmp_path / f"mix.signal{number}.{form}").read_bytes()
        assert signal["link"] == link and signal["good_frames"] >= 2
        assert size == 1 or len(found) == size * signal["good_frames"]


def test_dvb_s2_is_simulated_named_decoded_and_piped(tmp_path, capsysbinary):
    recording, out = tmp_path / "mix.sigmf-meta", tmp_path / "out"
    flags = "--sample-rate", "500k", "--symbols", "75k", "--es-n0", 20, "--modcod", "qpsk3/4,8psk2/3"
    assert sdis("simulate", "-o", recording, *flags) == 0 and sdis("inspect", recording) == 0
    assert capsysbinary.readouterr().err.count(b"give --link dvb-s2") == 2
    assert sdis("separate", recording, "-o", out, "--link", "dvb-s2", "--stdout", 1, "--iq") == 0
    said, report = capsysbinary.readouterr(), report_in(out)
    assert said.out == (out / "signal1.ts").read_bytes() and b"8psk 2/3" in said.err and report["warnings"] == []
    assert "qpsk 3/4" in (out / "report.html").read_text()
    for number, (signal, margin_db) in enumerate(zip(report["signals"], (13.4, 9.9), strict=True)):
        assert (out / f"signal{number}.ts").read_bytes() in 2 * (tmp_path / f"mix.signal{number}.ts").read_bytes()
        assert signal["margin_db"] == pytest.approx(margin_db, abs=0.3) and signal["good_frames"] > 0
        assert (out / f"signal{number}.bbframes").stat().st_size == (6051, 5380)[number] * signal["good_frames"]
    residual = sigmf.fromfile(out / "residual").read_samples()[40_000:80_000]  # where both have whole frames
    assert np.mean(np.abs(residual) ** 2) < 2 * 1.81 / 100  # the noise of the whole band


def test_a_saved_channel_of_32apsk_opens_with_its_link(tmp_path, capsys):
    recording, saved = tmp_path / "mix.sigmf-meta", tmp_path / "channel.json"
    flags = "--sample-rate", "500k", "--symbols", "50k", "--es-n0", 30, "--modcod", "qpsk1/2,32apsk3/4"
    assert sdis("simulate", "-o", recording, *flags) == 0
    assert sdis("inspect", recording, "--link", "dvb-s2", "--save-csi", saved) == 0
    assert "32apsk 3/4 (dvb-s2)" in capsys.readouterr().out
    assert sdis("inspect", recording, "--csi", saved) == 2 and "with the link dvb-s2" in capsys.readouterr().err
    assert sdis("inspect", recording, "--csi", saved, "--link", "dvb-s2") == 0


def test_of_a_list_each_signal_gets_its_own_and_the_report_suggests_them(tmp_path):
    recording, out = simulated(tmp_path, "dvb-s,ax25"), tmp_path / "out"
    assert sdis("separate", recording, "-o", out, "--link", "ax25,dvb-s", "--no-plots") == 0
    assert [each["link"] for each in report_in(out)["signals"]] == ["dvb-s", "ax25"]
    assert sdis("separate", recording, "-o", out, "--no-plots", "--overwrite") == 0
    assert [each["suggested_link"] for each in report_in(out)["signals"]] == ["dvb-s", "ax25"]
    assert not list(out.glob("*.ts"))


@pytest.mark.parametrize(("link", "status", "said"), [("ax25", 0, "no frame of ax25"), ("atsc", 2, "unknown link")])
def test_a_link_that_is_unknown_or_does_not_fit_still_leaves_the_bits(tmp_path, capsys, link, status, said):
    assert sdis("separate", save(tmp_path / "mix"), "-o", tmp_path / "out", *QUICKLY, "--link", link) == status
    assert capsys.readouterr().err.count(said) == 1 and worst_ber(tmp_path / "out") < 1e-3
    assert not list((tmp_path / "out").glob("*.kiss"))


@pytest.mark.parametrize(("flags", "name"), [("--link dvb-s --stdout 1", "signal1.ts"), ("--stdout 0", "signal0.bits")])
def test_standard_output_gets_what_the_file_gets(tmp_path, capsysbinary, flags, name):
    recording = simulated(tmp_path, "dvb-s")
    capsysbinary.readouterr()
    assert sdis("separate", recording, "-o", tmp_path / "out", "--no-plots", *flags.split()) == 0
    assert capsysbinary.readouterr().out == (tmp_path / "out" / name).read_bytes() != b""


def test_a_pipe_needs_no_folder_and_a_signal_that_is_not_there_is_named(tmp_path, capsysbinary, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording = save(tmp_path / "mix")
    assert sdis("separate", recording, "-o", "-", *QUICKLY) == 0
    assert len(capsysbinary.readouterr().out) == pytest.approx(40_000, abs=4) and len(list(tmp_path.iterdir())) == 2
    assert sdis("separate", recording, "--stdout", 2, *QUICKLY) == 0
    assert b"signal 2 gave nothing" in capsysbinary.readouterr().err


def test_a_reader_that_leaves_ends_the_run_and_the_results_are_kept(tmp_path):
    recording = save(tmp_path / "mix", np.tile(MIXTURE.samples, 8))
    with sdis_process("separate", recording, "-o", tmp_path / "out", "--stdout", 0, "-q", *QUICKLY) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert process.wait(60) == 141 and b"Traceback" not in process.stderr.read()
    assert report_in(tmp_path / "out")["stopped"] == "standard output was closed"


def test_the_iq_may_have_more_samples_a_symbol(tmp_path):
    assert sdis("separate", save(tmp_path / "mix"), "-o", tmp_path / "out", *QUICKLY, "--iq", "--iq-sps", 5) == 0
    alone = sigmf.fromfile(tmp_path / "out/signal1")
    assert alone.get_global_field("core:sample_rate") == pytest.approx(1.25e6, rel=1e-4)
    assert len(alone) == pytest.approx(100_000, abs=10)
    assert sdis("separate", tmp_path / "out/signal1", "-o", tmp_path / "again", "--no-plots") == 0
    assert worst_ber(tmp_path / "again", MIXTURE.truths[1:]) < 1e-3
