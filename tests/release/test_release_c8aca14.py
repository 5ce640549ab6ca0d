"""What release c8aca14 added: its names, flags, ports and files."""

import gzip
import json
import shutil
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pmt
import pytest
import released
from gnuradio import blocks, gr
from pytest import approx
from released import MIXTURE, assert_holds, assert_separated, bits_in, keys_of, read_json, run_at_home, sdis
from test_released_blocks import Run, item_size

import sdis_gr
from sdis_gr import simulation
from sdis_gr.simulation import Clicks, Neighbour, Scenario, Tone, Transmitter, Truth, pair, score, simulate

STORED = released.STORED.with_name("c8aca14")
CODED = np.fromfile(STORED / "coded.sigmf-data", "<c8")
FRAMING = {"code": "ccsds,none", "sync_word": "0x1ACFFC1D,none", "frame_length": 20}
FLAGS = "--no-plots --code ccsds,none --sync-word 0x1ACFFC1D,none --frame-length 20"
TEXT = b"twenty bytes of text"
SIMULATIONS = {
    "wide": "--es-n0 26 --signal 16apsk,ring_ratio=3.1 --signal oqpsk,gain=0.4,rolloff=0.6",
    "coded": "--es-n0 14 --code ccsds,none --signal qpsk,payload=payload.bits --signal bpsk",
}

# fmt: off
CALLS = {
    "separate": (sdis_gr.separate, lambda samples, sample_rate, *, frame_length=None, code=None: ...),
    "separator": (sdis_gr.separator.__init__, lambda self, sample_rate, *, frame_length=None, orientation="axis",
        code=None: ...),
    "mixture_source": (sdis_gr.mixture_source.__init__, lambda self, sample_rate, symbol_rate, *, code=None: ...),
    "status_panel": (sdis_gr.status_panel.__init__, lambda self, label="", rows=2: ...),
    "pair": (pair, lambda modulations="qpsk", *, code=None, **fields: ...),
    "Scenario": (Scenario, lambda transmitters, sample_rate=..., symbol_rate=..., rolloff=..., es_n0_db=..., echo=...,
        seed=..., tones=(), clicks=None, neighbour=None, slope_db=0, late_q=False, mirrored=False: ...),
    "Transmitter": (Transmitter, lambda modulation=..., gain=..., frequency=..., phase=..., timing=..., clock_ppm=...,
        sweep=..., phase_noise=..., fading_db=..., fading_rate=..., start=..., stop=..., payload=..., step=0,
        step_interval=0, jump=0, jump_interval=0, pulse="rrc", manchester=False, residual_carrier=0, symbol_rate=None,
        rolloff=None, ring_ratio=None, code=None: ...),
    "Tone": (Tone, lambda frequency, amplitude, sweep=0: ...),
    "Clicks": (Clicks, lambda amplitude, rate: ...),
    "Neighbour": (Neighbour, lambda offset, level_db: ...),
    "Truth": (Truth, lambda modulation, bits, sent, data=None: ...),
}
# fmt: on


@pytest.fixture(autouse=True)
def copy_of_the_files(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def without_version(document):
    return {key: value for key, value in document.items() if key != "format_version"}


@pytest.mark.parametrize("name", CALLS)
def test_parameters_keep_their_names_order_and_defaults(name):
    released.assert_takes(*CALLS[name])


def test_names():
    assert "status_panel" in sdis_gr.__all__ and {"Clicks", "Neighbour", "Tone"} <= set(simulation.__all__)
    assert [each.name for each in fields(sdis_gr.SeparatedSignal)][12:16] == ["frames", "code", "data", "channel_ber"]
    assert [each.name for each in fields(MIXTURE.scenario.channel.signals[0])][6:9] == ["rolloff", "ring_ratio", "code"]
    assert [each.modulation.width for each in pair("oqpsk,16qam,16apsk").transmitters] == [2, 4, 4]
    for name in ("ccsds", "ccsds:2/3", "ccsds:3/4", "ccsds:5/6", "ccsds:7/8"):
        assert pair(code=name).transmitters[0].code.value == name


def test_the_channel_file_of_version_2(capsys):
    sdis("separate wide.sigmf-meta -o out --csi channel.json --no-plots -q")
    report, channel = read_json("out/report.json"), read_json("channel.json")
    assert channel["format_version"] == 2
    assert_holds(report["options"]["csi"], without_version(channel))
    assert_holds(report["signals"], [{"modulation": "16apsk", "ring_ratio": approx(3.1, abs=0.1)}, {"known": False}])
    sdis("score wide out --json")
    assert_holds(json.loads(capsys.readouterr().out)["signals"], 2 * [{"ber": approx(0, abs=5e-3), "breaks": 0}])


def test_a_channel_file_gives_each_signal_its_rate_and_rolloff():
    sdis("simulate -o two --symbols 8k --signal qpsk --signal bpsk,gain=0.6,symbol_rate=100k,rolloff=0.6")
    first = {"modulation": "qpsk", "symbol_rate": 250e3, "frequency": 300, "gain": 1, "phase": 0.4, "timing": 0.05}
    second = {"modulation": "bpsk", "symbol_rate": 1e5, "frequency": -175, "gain": 0.6, "phase": 2.1, "timing": 0.35}
    channel = {"format_version": 2, "rolloff": 0.35, "noise": 0.014, "time": 0}
    Path("two.json").write_text(json.dumps(channel | {"signals": [first, second | {"rolloff": 0.6}]}))
    for flags in ("--csi two.json", "--modulation qpsk,bpsk --symbol-rate 250k,100k"):
        sdis(f"separate two.sigmf-meta -o out --no-plots --overwrite {flags}")
        rates = [{"symbol_rate": approx(rate, rel=1e-3)} for rate in (250e3, 1e5)]
        assert_holds(read_json("out/report.json")["signals"], rates)


@pytest.mark.parametrize("name", SIMULATIONS)
def test_the_same_seed_gives_the_same_mixture_and_truth(name):
    sdis(f"simulate -o {name} --overwrite --symbols 4k --sample-rate 500k --seed 7 {SIMULATIONS[name]}")
    assert_holds(read_json(f"{name}.truth.json"), without_version(read_json(STORED / f"{name}.truth.json")))
    now, then = (np.fromfile(folder / f"{name}.sigmf-data", "<c8") for folder in (Path(), STORED))
    assert now == approx(then, abs=1e-3)


def test_the_simulators_flags():
    flags = "--tone 4k,0.3,10 --clicks 10,500 --neighbour 340k,3 --slope 4 --late-q --mirrored"
    signal = {"step": 50, "step_interval": 1e-3, "jump": 0.5, "jump_interval": 2e-3, "residual_carrier": 0.2}
    named = ",".join(f"{key}={value}" for key, value in signal.items())
    sdis(f"simulate -o mix --symbols 1k {flags} --signal qpsk,gain=1,frequency=0,{named},pulse=limited,manchester=yes")
    sender = Transmitter(phase=0.4, timing=0.05, pulse="limited", manchester=True, **signal)
    others = (Tone(4e3, 0.3, 10),), Clicks(10, 500), Neighbour(340e3, 3), 4, True, True
    expected = simulate(Scenario((sender,), 1e6, 250e3, 0.35, 20, None, 0, *others), 1000)
    assert np.fromfile("mix.sigmf-data", "<c8") == approx(expected.samples, abs=1e-4)


def test_a_coded_signal_gives_the_same_files():
    sdis(f"separate coded.sigmf-meta -o out {FLAGS}")
    report, then = read_json("out/report.json"), read_json("results/report.json")
    assert keys_of(then) <= keys_of(report)
    assert_holds(report["options"], then["options"])
    assert_holds(report["signals"][0], {"code": "ccsds", "sync_words": 8, "frames": 8})
    assert Path("out/signal0.frames").read_bytes() == 8 * TEXT
    assert Path("out/signal0.sync").read_bytes() == Path("results/signal0.sync").read_bytes()
    now, before = (Path(folder, "signal0.data").read_bytes() for folder in ("out", "results"))
    assert now[20:3980] == before[20:3980]


@pytest.mark.parametrize(("line", "stored"), [("score coded results", "score"), ("inspect coded", "inspect")])
def test_json_outputs(line, stored, capsys):
    sdis(f"{line} --json")
    found, expected = json.loads(capsys.readouterr().out), without_version(read_json(f"{stored}.json"))
    assert keys_of(expected) <= keys_of(found)
    assert_holds(found, expected if stored == "score" else {"suggested_codes": ["ccsds", None]})


def test_batch_takes_the_results_as_done():
    report = read_json("results/report.json")
    report["input"]["name"] = str(Path("coded.sigmf-meta").absolute())
    shutil.copytree("results", "out/coded")
    Path("out/coded/report.json").write_text(json.dumps(report))
    Path("out/coded/signal0.bits").write_bytes(b"\1")  # a second separation would mend this
    sdis(f"batch coded.sigmf-meta -o out {FLAGS} --workers 1")
    assert Path("out/coded/signal0.bits").read_bytes() == b"\1"


def test_channels_of_a_compressed_text():
    columns = np.column_stack([np.zeros(len(MIXTURE.samples)), MIXTURE.samples.imag, MIXTURE.samples.real])
    with gzip.open("mix.csv.gz", "wb", 1) as file:
        np.savetxt(file, columns, "%.3f", ",")
    sdis("separate mix.csv.gz -o out --sample-rate 1M --channel 2,1 --no-plots")
    assert_separated(bits_in("out"))
    assert read_json("out/report.json")["input"]["channels"] == [2, 1]


def test_separate_gives_data_and_frames():
    coded, plain = sdis_gr.separate(CODED, 500e3, **FRAMING).signals
    assert (coded.code, coded.frames, plain.code, plain.data, plain.frames) == ("ccsds", 8 * (TEXT,), None, None, ())
    assert 0 <= coded.channel_ber < 0.01 and coded.data.dtype == np.uint8
    assert {np.packbits(coded.data[start + 32 :][:160]).tobytes() for start in coded.sync_words} == {TEXT}
    mixture = simulate(pair(code="ccsds", es_n0_db=14), 4000)
    found = sdis_gr.separate(mixture.samples, 1e6, code=["ccsds", "ccsds"], symbol_rate=[250e3, 250e3])
    scores = score([each.data for each in found.signals], [truth.decoded for truth in mixture.truths])
    assert [each.errors for each in scores] == [0, 0]


def test_the_separators_data_port_frames_and_orientation():
    block = sdis_gr.separator(500e3, constellation=True, orientation="gnuradio", **FRAMING)
    assert [item_size(block, port) for port in (9, 10)] == [1, 1]
    run = Run(block, CODED, ports=(4, 9), messages=("frames", "status"))
    points, data = run.streams
    assert np.mean(points[20:-20] ** 4) == approx(-1, abs=0.1)
    starts = [offset for offset, key, _ in run.tags[1] if key == "sync"]
    assert [np.packbits(data[start:][:160]).tobytes() for start in starts] == 8 * [TEXT]
    assert [(about["signal"], bytes(payload)) for about, payload in run.messages["frames"]] == 8 * [(0, TEXT)]
    about, status = run.messages["frames"][0][0], run.messages["status"][-1]
    assert (about["time"], about["sample"]) == (approx(64 / 250e3, abs=1e-5), approx(128, abs=5))
    assert_holds(status, {"effort": 3, "signals": [{"code": "ccsds", "rolloff": approx(0.35, abs=0.1)}, {"port": 1}]})


def test_the_separators_setters_and_commands():
    block = sdis_gr.separator(1e6, modulation="8psk", symbol_rate=1e5)
    block.set_modulation("qpsk,bpsk")
    block.set_symbol_rate(250e3)
    block.set_effort(2)
    run = Run(block, MIXTURE.samples, messages=["status"])
    assert_separated(run.streams)
    assert run.messages["status"][-1]["effort"] == 2
    gr.top_block().msg_connect(blocks.message_strobe(pmt.PMT_NIL, 100), "strobe", block, "command")


def test_the_flowgraph_compiles_and_runs(tmp_path):
    paths = {"GRC_BLOCKS_PATH": released.GRC_BLOCKS, "PYTHONPATH": Path(sdis_gr.__file__).parent.parent}
    run_at_home(tmp_path, "grcc", "-o", ".", "coded.grc", **paths)
    run_at_home(tmp_path, sys.executable, "coded.py", **paths)
    assert Path("signal0.data").read_bytes()[20:3980] == Path("results/signal0.data").read_bytes()[20:3980]
