"""What these tests share. They use only public names, and let a later release add to whatever they check."""

import inspect
import json
import math
import os
import subprocess
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path

import matplotlib
import numpy as np
from pytest import approx

from sdis_gr.simulation import pair, score, simulate

STORED = Path(__file__).resolve().parent / "1e2bd33"
GRC_BLOCKS = STORED.parents[2] / "grc"

SYMBOLS = 12_000
GIVEN = {"modulation": "qpsk,bpsk", "symbol_rate": 250e3, "rolloff": 0.35}
SCENARIO = pair("qpsk,bpsk", es_n0_db=24, seed=1)
MIXTURE = simulate(SCENARIO, SYMBOLS)
PAIR = simulate(pair("qpsk", es_n0_db=24, seed=2), SYMBOLS)
NOISE = np.random.default_rng(3).standard_normal(60_000, np.float32).view(np.complex64)

# The two signals of SCENARIO. Their Es/N0 is each one's share of 24 dB.
SIGNALS = [
    {"modulation": "qpsk", "symbol_rate": 250e3, "frequency": 300, "gain": 1.0, "es_n0_db": 21.4},
    {"modulation": "bpsk", "symbol_rate": 250e3, "frequency": -175, "gain": 0.9, "es_n0_db": 20.5},
]
_TOLERANCES = {"modulation": 0, "symbol_rate": 50, "frequency": 20, "gain": 0.05, "es_n0_db": 1.5}
CSI = ("modulation", "symbol_rate", "frequency", "gain")

SYNC_WORD, FRAME = "0x1ACFFC1D", 1000
_FRAMES = np.random.default_rng(4).integers(2, size=(2, 2 * SYMBOLS // FRAME, FRAME), dtype=np.uint8)
_FRAMES[:, :, 100:132] = np.unpackbits(np.frombuffer(bytes.fromhex(SYNC_WORD[2:]), np.uint8))
PAYLOADS = _FRAMES.reshape(2, -1)
SYNC_STARTS = range(100, 2 * SYMBOLS, FRAME)


def _sending(payloads):
    signals = zip(PAIR.scenario.transmitters, payloads, strict=True)
    transmitters = tuple(replace(each, payload=bits) for each, bits in signals)
    return simulate(replace(PAIR.scenario, transmitters=transmitters), SYMBOLS).samples


def _differentially_coded(bits):
    values = 2 * bits[::2] + bits[1::2]
    return PAIR.truths[0].modulation.to_bits(np.cumsum(values ^ (values >> 1), dtype=np.uint8) % 4)


FRAMED = _sending(PAYLOADS)
DIFFERENTIAL = _sending(map(_differentially_coded, PAYLOADS))


def beside_a_stronger_carrier(samples):
    """At 1 MS/s. A receiver that is told nothing takes the other carrier."""
    other = replace(PAIR.scenario.transmitters[0], gain=2, frequency=-350e3)
    scenario = replace(PAIR.scenario, transmitters=(other,), symbol_rate=125e3, es_n0_db=np.inf)
    return samples + simulate(scenario, len(samples) // 8 + 1).samples[: len(samples)]


def assert_separated(streams, truths=MIXTURE.truths, ber=1e-3):
    scores = score(streams, truths)
    assert [(each.stream, each.breaks) for each in scores] == [(number, 0) for number in range(len(truths))], scores
    assert max(each.ber for each in scores) < ber, scores


def assert_payloads(streams):
    """Unlike a score, this forgives no rotation."""
    for bits, payload in zip(streams, PAYLOADS, strict=True):
        assert payload[40:-40].tobytes() in bits.tobytes()


def assert_sync_words(bits, starts):
    assert len(starts) == len(SYNC_STARTS)
    assert {np.packbits(bits[start : start + 32]).tobytes() for start in starts} == {bytes.fromhex(SYNC_WORD[2:])}


def assert_figures(signals, names=tuple(_TOLERANCES)):
    """`signals` holds a dictionary for each signal of SCENARIO."""
    for found, true in zip(signals, SIGNALS, strict=True):
        for name in names:
            assert found[name] == approx(true[name], abs=_TOLERANCES[name]), (name, found[name])


def assert_channel(channel, timing_error=0.05):
    """`channel` is that of SCENARIO, in the form of a channel file."""
    assert channel["rolloff"] == approx(0.35, abs=0.05)
    assert 0.55 < channel["noise"] / SCENARIO.noise < 1.8, channel["noise"]
    assert_figures(channel["signals"], CSI)
    for found, true in zip(channel["signals"], SCENARIO.transmitters, strict=True):
        turned = found["phase"] - true.phase - 2 * np.pi * true.frequency * channel["time"]
        assert np.exp(1j * true.modulation.order * turned) == approx(1, abs=0.5), found
        late = found["timing"] - true.timing + channel["time"] * SCENARIO.symbol_rate
        assert abs(math.remainder(late, 1)) < timing_error, found


def read_json(path):
    return json.loads(Path(path).read_text())


def keys_of(document, path=""):
    if isinstance(document, list):
        return {key for each in document for key in keys_of(each, path)}
    if isinstance(document, dict):
        return {key for name, each in document.items() for key in {f"{path}/{name}", *keys_of(each, f"{path}/{name}")}}
    return set()


def assert_holds(found, released):
    """Every key and value of a released JSON document is still there."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(found[key], value)
    elif isinstance(released, list):
        for each, value in zip(found, released, strict=True):
            assert_holds(each, value)
    else:
        assert found == (approx(released) if isinstance(released, float) else released), (found, released)


def assert_takes(function, released):
    """Every call that fits `released` fits `function`, with the same defaults. A default of `...` may be any."""
    now, then = (inspect.signature(each).parameters for each in (function, released))
    for place, (name, old) in enumerate(then.items()):
        assert now[name].kind in (old.kind, old.POSITIONAL_OR_KEYWORD), name
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(now)[place] == name
        if old.default is not old.empty:
            assert now[name].default is not old.empty, name
            assert old.default is ... or now[name].default == old.default, name
    inspect.signature(function).bind(**{name: None for name, old in then.items() if old.kind is not old.VAR_KEYWORD})


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def sdis(line, status=0):
    """Run the console entry point in this process."""
    (command,) = entry_points(group="console_scripts", name="sdis")
    try:
        found = command.load()(line.split())
    except SystemExit as stop:
        found = stop.code
    assert found == status, f"exit status {found}"


def bits_in(folder):
    return [np.fromfile(path, np.uint8) for path in sorted(Path(folder).glob("signal?.bits"))]


def run_at_home(home, *command, status=0, stdin=b"", **variables):
    """Run a program as a user whose home and working folder is `home`."""
    unset = ("PYTHONUSERBASE", "GRC_BLOCKS_PATH", "GRC_HIER_PATH", "GR_PREFS_PATH")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {name: str(value) for name, value in (variables | {"HOME": home}).items()}
    environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # else each home waits for its list of fonts
    done = subprocess.run(command, cwd=home, env=environment, input=stdin, capture_output=True, timeout=300)
    assert done.returncode == status, (done.stdout + done.stderr).decode()
    return done.stdout.decode()
