"""`sdis scan`, `sdis_gr.scan` and `sdis separate --all-carriers`."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from bands import BAND, PAIR, SIZE, SLOW, WIDE, added, carrier, noise
from running import report_in, save, sdis, sdis_process, worst_ber
from scenes import FIRST, RATE

import sdis_gr
from sdis_gr.reports import result_files

QUIETLY = ("--all-carriers", "--no-plots", "-q")
CENTRE = ({"core:sample_start": 0, "core:frequency": 1.2e9},)


def kinds(scan):
    return [[x["modulation"] for x in each["signals"]] or each["others"][0]["kind"] for each in scan["carriers"]]


def test_every_carrier_is_described_in_order_of_frequency():
    scan = sdis_gr.scan(BAND, RATE)
    pair, slow, wide, tone = scan["carriers"]
    assert kinds(scan) == [["qpsk", "qpsk"], ["bpsk"], ["8psk"], "tone"]
    assert [each["frequency"] for each in scan["carriers"]] == pytest.approx([-3e5, -1.8e5, 2e5, 4e5], abs=300)
    assert (slow["bandwidth"] / 1e3, slow["c_n_db"], pair["c_n_db"]) == pytest.approx((25, 12, 23.1), abs=0.5)
    assert pair["others"] == slow["others"] == [] and tone["no_lock_reason"]
    (under,) = wide["others"]
    assert (under["frequency"] / 1e4, under["level_db"]) == pytest.approx((23, -21), abs=0.7)
    assert np.ravel(under["on_air"]) == pytest.approx([0, SIZE], abs=20)


def test_an_offset_finds_the_weakest_of_many_carriers():
    crowd = [carrier(at * 7e4, 4e4, 12 + abs(at)) for at in range(-6, 7) if at]
    (signal,) = sdis_gr.separate(added(carrier(1e3, 4e4, 10), *crowd), RATE, offset=0).signals
    assert signal.frequency == pytest.approx(1e3, abs=100)


def test_faint_dvb_s2_is_decoded_without_being_asked_for():
    samples = carrier(1e5, 2.5e5, 2, replace(FIRST, link="dvb-s2"), size=320_000)
    ((signal,),) = (each["signals"] for each in sdis_gr.scan(added(samples, size=320_000), RATE)["carriers"])
    assert (signal["link"], signal["modcods"]) == ("dvb-s2", ["qpsk 1/2"])


def test_the_table_the_csv_and_the_pages_keep_a_name_as_text(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = save(tmp_path / "=1+<b>", added(WIDE, 0.3 * np.exp(2j * np.pi * 0.22 * np.arange(SIZE))), CENTRE)
    assert sdis("scan", source.name, "-o", "out", "--effort", "2") == 0
    assert re.search(r"1\.2002\d* GHz .* 8psk .* tone at 1\.20022 GHz, -3\.\d dB", capsys.readouterr().out)
    (row,) = csv.DictReader((tmp_path / "out/carriers.csv").open())
    assert row["recording"].startswith("'=1+<b>") and float(row["c_i_db"]) == pytest.approx(3.4, abs=0.5)
    index, page = ((tmp_path / "out" / name).read_text() for name in ("index.html", "carrier0/report.html"))
    assert index.count('href="carrier0/report.html"') == 2 and "<b>" not in index + page and "&lt;b&gt;" in index
    assert all(words in page for words in ("Under the carrier", "C/I of 3.", sdis_gr.__version__, "--effort 2"))
    assert not list(tmp_path.rglob("*.bits"))


@pytest.mark.parametrize("size", [5, 3000, SIZE])
def test_a_band_without_a_carrier_says_so(tmp_path, capsys, size):
    source = save(tmp_path / "noise", noise(size))
    assert sdis("scan", source, "--json") == 3
    printed = capsys.readouterr()
    assert json.loads(printed.out)["carriers"] == [] and "no carrier" in printed.err
    assert sdis("separate", source, "-o", tmp_path / "out", "--all-carriers") == 3


def test_a_folder_is_scanned_on_dask_and_a_bad_file_stops_no_other(tmp_path, capsys):
    save(tmp_path / "in/good", added(SLOW))
    (tmp_path / "in/bad.wav").write_bytes(b"RIFF")
    assert sdis("scan", tmp_path / "in", "--json", "-o", tmp_path / "out", "--no-plots", "--workers", 1) == 2
    bad, good = json.loads(capsys.readouterr().out)["recordings"]
    assert bad["stopped"] and kinds(good) == [["bpsk"]] and (tmp_path / "out/good/carriers.json").exists()
    assert [row["modulation"] for row in csv.DictReader((tmp_path / "out/carriers.csv").open())] == ["", "bpsk"]


def test_all_carriers_come_out_of_a_pipe_in_the_recordings_terms(tmp_path):
    process = sdis_process("separate", "-", "--format", "cf32", "--sample-rate", "1M", "-o", tmp_path, "--iq", *QUIETLY)
    assert process.communicate(BAND.tobytes())[1] == b"" and process.returncode == 0
    for number, mixture in enumerate((PAIR, SLOW, WIDE)):
        assert worst_ber(tmp_path / f"carrier{number}", mixture.truths) < 1e-3
    report, sent = report_in(tmp_path / "carrier1"), SLOW.scenario.transmitters[0]
    assert np.ravel(report["signals"][0]["locked"]) == pytest.approx([0, SIZE], abs=100)
    channel = report["events"][0]["channel"]
    turned = channel["signals"][0]["phase"] - sent.phase - 2 * np.pi * sent.frequency * channel["time"]
    assert abs(np.sin(turned)) < 0.2 and report["signals"][0]["gain"] == pytest.approx(sent.gain, rel=0.05)
    capture = json.loads((tmp_path / "carrier1/signal0.sigmf-meta").read_text())["captures"][0]
    assert capture["core:frequency"] == pytest.approx(-1.8e5, abs=200)


def test_a_late_carrier_loses_nothing_and_threads_change_no_bit(tmp_path):
    size = 1_400_000
    steady, late = carrier(-2e5, 2e4, 15, size=size), carrier(1e5, 5e4, 15, replace(FIRST, start=1.046), size=size)
    source = save(tmp_path / "band", added(steady, late, size=size))
    for threads in "12":
        assert sdis("separate", source, "-o", tmp_path / threads, "--threads", threads, *QUIETLY) == 0
    ((start, stop),) = report_in(tmp_path / "1/carrier1")["signals"][0]["locked"]
    assert 1_045_000 < start <= 1_046_000 and stop == size
    assert (
        worst_ber(tmp_path / "1/carrier0", steady.truths) == 0
        and worst_ber(tmp_path / "1/carrier1", late.truths) < 1e-3
    )
    first, second = ([path.read_bytes() for path in sorted(tmp_path.glob(f"{n}/*/*.soft"))] for n in "12")
    assert first == second and len(first[1]) == pytest.approx(4 * 2 * size / 20, abs=40)


def test_one_carrier_that_fails_stops_no_other(tmp_path, capsys, monkeypatch):
    def write_streams(folder, records, write=result_files.write_streams):
        if folder.path.name == "carrier0":
            raise OSError(28, "No space left on device")
        write(folder, records)

    monkeypatch.setattr(result_files, "write_streams", write_streams)
    assert sdis("separate", save(tmp_path / "band", added(SLOW, WIDE)), "-o", tmp_path / "out", *QUIETLY) == 2
    assert "carrier 0 failed: No space left on device" in capsys.readouterr().err
    assert report_in(tmp_path / "out/carrier0")["partial"] and worst_ber(tmp_path / "out/carrier1", WIDE.truths) < 1e-3


def test_earlier_results_are_kept_or_wholly_replaced(tmp_path):
    out = tmp_path / "out"
    assert sdis("separate", save(tmp_path / "two", added(SLOW, WIDE)), "-o", out, *QUIETLY) == 0
    one = save(tmp_path / "one", added(WIDE))
    assert sdis("separate", one, "-o", out, *QUIETLY) == 2 and (out / "carrier1/signal0.bits").exists()
    assert sdis("separate", one, "-o", out, "--overwrite", *QUIETLY) == 0
    assert sorted(path.name for path in out.iterdir()) == ["carrier0", "carriers.csv", "carriers.json"]


@pytest.mark.parametrize("flags, cause", [(("--offset", "1k"), "one carrier"), (("--stdout", "0"), "standard output")])
def test_flags_for_one_carrier_are_refused(tmp_path, capsys, flags, cause):
    assert sdis("separate", save(tmp_path / "band", BAND), "-o", tmp_path / "out", *flags, *QUIETLY) == 2
    assert cause in capsys.readouterr().err


def test_the_residual_can_keep_a_tone_and_the_signal_is_still_without_it(tmp_path):
    source = save(tmp_path / "tone", added(WIDE, 0.3 * np.exp(2j * np.pi * 0.22 * np.arange(SIZE))))
    powers = []
    for flag in ("--iq", "--keep-tones"):
        assert sdis("separate", source, "-o", tmp_path / flag[2:], flag, "--no-plots", "-q") == 0
        powers += [np.fromfile(tmp_path / flag[2:] / f"{x}.sigmf-data", "<c8").var() for x in ("residual", "signal0")]
    assert np.subtract(powers[2:], powers[:2]) == pytest.approx([0.09, 0], abs=0.003)
