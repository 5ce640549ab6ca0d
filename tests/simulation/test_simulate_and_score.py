import json

import numpy as np
import pytest
import sigmf

from sdis_gr.command.main import main
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Clicks, Echo, Neighbour, Scenario, Tone, Transmitter, pair, simulate
from sdis_gr.simulation.source import MixtureSource


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sdis(line):
    return main(line.split())


def recorded(name="mix"):
    recording = sigmf.sigmffile.fromfile(name)
    recording.validate()
    return recording.get_global_field("core:sample_rate"), recording.read_samples()


def write_streams(folder, *streams):
    folder.mkdir()
    for number, bits in enumerate(streams):
        bits.tofile(folder / f"signal{number}.bits")


def test_the_sigmf_library_reads_back_the_default_mixture():
    assert sdis("simulate -o mix --symbols 70k") == 0
    expected = simulate(pair(), 70_000)
    rate, samples = recorded()
    assert rate == 1e6
    np.testing.assert_array_equal(samples, expected.samples)
    np.testing.assert_array_equal(np.fromfile("mix.signal1.bits", np.uint8), expected.truths[1].bits)


def test_every_flag_reaches_the_mixture(tmp_path):
    payload = np.array([1, 1, 0, 1, 0], np.uint8)
    payload.tofile("word.bits")
    fields = "gain=0.5,frequency=-2k,phase=1,timing=0.2,clock_ppm=30,sweep=100,phase_noise=1e-5,fading_db=2"
    line = f"--signal 8psk,{fields},fading_rate=9,start=2ms,stop=8ms,payload=word.bits --echo 1.5,0.2,0 --seed 7"
    assert (
        sdis(f"simulate -o mix --symbols 1k --sample-rate 2.4M --symbol-rate 100k --rolloff 0.2 --es-n0 9 {line}") == 0
    )
    each = Transmitter(Modulation.PSK8, 0.5, -2e3, 1, 0.2, 30, 100, 1e-5, 2, 9, 0.002, 0.008, payload)
    expected = simulate(Scenario((each,), 2.4e6, 100e3, 0.2, 9, Echo(1.5, 0.2), 7), 1000)
    np.testing.assert_array_equal(recorded()[1], expected.samples)
    (signal,) = json.loads((tmp_path / "mix.truth.json").read_text())["signals"]
    assert (signal["modulation"], signal["frequency"], signal["sent"]) == ("8psk", -2000, [200, 800])


def test_every_impairment_reaches_the_mixture_and_its_truth(tmp_path):
    own = "step=1k,step_interval=1ms,jump=0.5,jump_interval=2ms,pulse=limited,manchester=yes,residual_carrier=0.3"
    shared = "--tone 9k,0.1 --tone=-4k,0.2,50 --clicks 5,900 --neighbour 340k,3 --slope -4 --late-q --mirrored"
    assert sdis(f"simulate -o mix --symbols 1k --signal bpsk,{own} {shared}") == 0
    carrier = {"step": 1e3, "step_interval": 1e-3, "jump": 0.5, "jump_interval": 2e-3, "residual_carrier": 0.3}
    each = Transmitter(Modulation.BPSK, 1, 300, 0.4, 0.05, pulse="limited", manchester=True, **carrier)
    others = {
        "tones": (Tone(9e3, 0.1), Tone(-4e3, 0.2, 50)),
        "clicks": Clicks(5, 900),
        "neighbour": Neighbour(340e3, 3),
    }
    expected = simulate(Scenario((each,), slope_db=-4, late_q=True, mirrored=True, **others), 1000)
    np.testing.assert_allclose(recorded()[1], expected.samples, atol=1e-5)
    truth = json.loads((tmp_path / "mix.truth.json").read_text())
    assert (truth["format_version"], truth["clicks"], truth["mirrored"]) == (1, {"amplitude": 5, "rate": 900}, True)
    assert truth["signals"][0].items() >= carrier.items()


def test_an_earlier_mixture_is_replaced_only_when_asked_and_then_wholly(tmp_path, capsys):
    assert sdis("simulate -o mix --symbols 100 --modulation bpsk,bpsk,qpsk") == 0
    assert sdis("simulate -o mix --symbols 100 --modulation none") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert sdis("simulate -o mix.sigmf-meta --symbols 100 --modulation none --overwrite") == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mix.sigmf-data", "mix.sigmf-meta", "mix.truth.json"]


def test_an_interruption_leaves_the_earlier_mixture_as_it_was(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    sdis("simulate -o mix --symbols 100")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(MixtureSource, "bits", interrupt)
    assert sdis("simulate -o mix --symbols 200 --overwrite") == 130
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_score_finds_each_signal_and_names_a_stray_file(tmp_path, capsys):
    sdis("simulate -o mix --symbols 3k --modulation qpsk,bpsk")
    first, second = (np.fromfile(f"mix.signal{number}.bits", np.uint8) for number in range(2))
    first[1000:1007] ^= 1
    write_streams(tmp_path / "out", 1 - second, np.zeros(3000, np.uint8), first)
    capsys.readouterr()

    assert sdis("score mix.sigmf-meta out --json") == 0
    found = json.loads(capsys.readouterr().out)
    assert [(each["stream"], each["rotation"], each["errors"]) for each in found["signals"]] == [(2, 0, 7), (0, 1, 0)]

    assert sdis("score mix out") == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].split()[:7] == ["0", "(qpsk)", "signal2.bits", "0", "0", "5,936", "7"]
    assert lines[3] == "signal1.bits matches nothing that was sent."


def test_a_separation_without_a_lock_is_scored_as_nothing(tmp_path, capsys):
    sdis("simulate -o mix --symbols 1k")
    (tmp_path / "report.json").write_text("{}")
    assert sdis("score mix .") == 0
    assert capsys.readouterr().out.count("nothing") == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--signal qam", "unknown modulation"),
        ("--signal qpsk,colour=3", "FIELD=VALUE"),
        ("--signal qpsk,gain=loud", "gain"),
        ("--signal qpsk,payload=absent.bits", "absent.bits"),
        ("--signal qpsk " * 4, "at most 3"),
        ("--echo 1", "DELAY,GAIN,PHASE"),
        ("--signal qpsk,step=100", "step_interval"),
        ("--signal qpsk,jump=1", "jump_interval"),
        ("--signal qpsk,pulse=round", "unknown pulse"),
        ("--signal bpsk,manchester=2", "neither yes nor no"),
        ("--signal bpsk,residual_carrier=-1", "residual carrier"),
        ("--tone 1k", "HZ,AMPLITUDE[,SWEEP]"),
        ("--tone 2M,1", "tone frequency"),
        ("--clicks 1,0", "click rate"),
        ("--neighbour 2M,0", "neighbour offset"),
        ("--slope nan", "slope"),
        ("--slope 3 --symbol-rate 100", "samples a symbol"),
        ("--symbol-rate 2M", "symbol rate"),
        ("--es-n0 nan", "Es/N0"),
        ("--seed -1", "seed"),
        ("--symbols 1e18", "the disk has"),
        ("-o .", "needs a name"),
    ],
)
def test_simulate_refuses_in_one_line_and_writes_nothing(flags, cause, tmp_path, capsys):
    assert sdis(f"simulate -o mix {flags}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("damaged", "content", "cause"),
    [
        ("mix.truth.json", b"{", "not valid JSON"),
        ("mix.truth.json", b'{"format_version": 2}', "format version"),
        ("mix.truth.json", b'{"format_version": 1, "signals": [{}]}', "damaged"),
        ("mix.signal0.bits", b"\0\1", "does not hold"),
        ("out/signal0.bits", b"text", "0 or 1"),
    ],
)
def test_score_refuses_damaged_files(damaged, content, cause, tmp_path, capsys):
    sdis("simulate -o mix --symbols 100")
    write_streams(tmp_path / "out", np.zeros(200, np.uint8))
    (tmp_path / damaged).write_bytes(content)
    assert sdis("score mix out") == 2
    assert cause in capsys.readouterr().err
