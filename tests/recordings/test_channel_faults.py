"""The same audio in both channels, and I and Q out of step."""

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from saving import joined, read, save_sigmf

from sdis_gr.model.modulation import Modulation
from sdis_gr.recordings.channel_faults import FRAME, ChannelCheck, Fault
from sdis_gr.recordings.mending import Mender
from sdis_gr.recordings.opening import open_recording
from sdis_gr.recordings.recording import Selection
from sdis_gr.simulation import Clicks, Scenario, Tone, Transmitter, simulate

BPSK = Modulation.BPSK


def made(*transmitters, symbols=8000, **fields):
    return np.float32(0.1) * simulate(Scenario(transmitters, **fields), symbols).samples


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


IQ = made(Transmitter(frequency=250e3))
AUDIO = IQ.real


def wav(path, *channels):
    soundfile.write(path, np.column_stack(channels), 48_000, "FLOAT")
    return path


def out_of_step(samples, delay):
    return (samples.real + 1j * np.roll(samples.imag, delay)).astype(np.complex64)


def streamed(samples, cut):
    """As from a pipe: what comes out, and the faults with their positions."""
    faults = []
    mender = Mender(ChannelCheck(may_be_audio=True), 0, 48_000, lambda *fault: faults.append(fault))
    blocks = [block for start in range(0, samples.size, cut) for block in mender.push(samples[start : start + cut])]
    return np.concatenate([*blocks, *mender.flush()]), faults


@pytest.mark.parametrize("hiss", [0, 1e-4])
@pytest.mark.parametrize(("gain", "silence"), [(1, 0), (0.6, 50_000), (-1, 700_000)])
def test_the_same_audio_in_both_channels_reads_as_mono_does(tmp_path, gain, silence, hiss):
    audio = np.pad(AUDIO, (silence, 0))
    left, right = audio + hiss * noise(audio.size, 1), gain * audio + hiss * noise(audio.size, 2)
    recording = open_recording(wav(tmp_path / "stereo.wav", left, right))
    assert_allclose(joined(recording), (1 + abs(gain)) / 2 * read(wav(tmp_path / "mono.wav", audio)), atol=1e-3)
    assert recording.warnings == ["both channels hold the same audio, not I and Q: reading it as one real signal"]


@pytest.mark.parametrize("frequency", [250e3, -60e3])
@pytest.mark.parametrize("delay", [1, -1])
def test_i_and_q_are_put_back_in_step(tmp_path, delay, frequency):
    samples = made(Transmitter(frequency=frequency))
    recording = open_recording(save_sigmf(tmp_path, out_of_step(samples, delay)))
    assert_array_equal(joined(recording)[1:], samples[:-1] if delay > 0 else samples[1:])
    assert recording.warnings == ["I and Q are out of step by one sample: putting them back in step"]


def test_a_selection_is_judged_by_its_own_samples(tmp_path):
    path = save_sigmf(
        tmp_path, np.concatenate([IQ, out_of_step(IQ, 1)]), captures=[{"sample_start": 0}, {"sample_start": 33_000}]
    )
    assert_array_equal(read(path, None, Selection(duration=0.032)), IQ)
    assert_array_equal(read(path, None, Selection(start=0.032))[1:], IQ[:-1])


SOUND = {
    "noise": lambda: made(),
    "BPSK at 0 Hz": lambda: made(Transmitter(BPSK, phase=0.8), es_n0_db=25),
    "wide Manchester at 0 Hz": lambda: made(Transmitter(BPSK, phase=0.5, manchester=True), symbol_rate=5e5),
    "BPSK near 0 Hz": lambda: made(Transmitter(BPSK, frequency=40), Transmitter(frequency=2e5)),
    "tones either side": lambda: made(tones=(Tone(1e5, 1), Tone(-1e5 + 30, 0.8))),
    "clicks": lambda: made(clicks=Clicks(100, 200)),
    "a phase error of 3 degrees": lambda: (lambda x: x + 0.05j * x.real)(
        made(Transmitter(frequency=8e3), symbol_rate=1e5)
    ),
}


@pytest.mark.parametrize("turn", [1, 1 + 1j, 1 - 1j, 1j])
def test_a_real_signal_stored_as_iq_is_warned_of_and_left_alone(tmp_path, turn):
    samples = (turn * AUDIO).astype(np.complex64)
    recording = open_recording(save_sigmf(tmp_path, samples))
    assert_array_equal(joined(recording), samples)
    assert ["each carrier has a mirror image" in each for each in recording.warnings] == [True]


def test_bpsk_in_one_channel_of_a_sound_file_is_not_made_audio(tmp_path):
    samples = made(Transmitter(BPSK), es_n0_db=np.inf)
    assert_array_equal(read(wav(tmp_path / "iq.wav", samples.real, samples.imag)), samples)


@pytest.mark.parametrize("name", SOUND)
def test_sound_iq_is_left_alone(tmp_path, name):
    samples = SOUND[name]()
    recording = open_recording(wav(tmp_path / "iq.wav", samples.real, samples.imag))
    assert_array_equal(joined(recording), samples)
    assert recording.warnings == streamed(samples, 5000)[1] == []


@pytest.mark.parametrize("cut", [333, FRAME, 10**6])
def test_a_pipe_is_mended_from_its_first_sound_however_it_is_cut(cut):
    silence = (2 * FRAME + 100, 0)
    mended, faults = streamed(np.pad(out_of_step(IQ, -1), silence), cut)
    assert_array_equal(mended[-IQ.size + 1 :], IQ[1:])
    assert faults == [(Fault.LATE_I, 2 * FRAME)]
    mended, faults = streamed(np.pad(AUDIO * np.complex64(1 + 1j), silence), cut)
    assert_array_equal(mended, np.pad(AUDIO, silence))
    assert faults == [(Fault.SAME_AUDIO, 2 * FRAME)]


@pytest.mark.parametrize("cut", [333, FRAME, 10**6])
def test_a_fault_that_shows_late_in_a_pipe_is_mended_from_one_place(cut):
    true = np.concatenate([made(es_n0_db=50, symbols=50_000), IQ])
    stored = out_of_step(true, 1)
    mended, faults = streamed(stored, cut)
    assert faults == [(Fault.LATE_Q, start := 32 * FRAME + 6 * 12_000)]
    assert_array_equal(mended, np.concatenate([stored[:start], true[start - 1 : -1]]))
