import os

import numpy as np
import pytest
import sigmf
from example_records import QPSK, locked, recording, symbols
from numpy.testing import assert_array_equal

from sdis_gr.errors import InputError
from sdis_gr.model.records import Gap, Synced, Waveforms
from sdis_gr.reports.bit_files import write_streams
from sdis_gr.reports.folder import OutputFolder
from sdis_gr.reports.iq import IqWriter


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_files_are_partial_until_committed(tmp_path):
    with OutputFolder(tmp_path, overwrite=False) as folder:
        folder.file("signal0.bits").write(b"\1")
        folder.flush()
        assert contents(tmp_path) == {"signal0.bits.partial": b"\1"}
        folder.commit()
    assert contents(tmp_path) == {"signal0.bits": b"\1"}


@pytest.mark.parametrize("name", ["report.json", "signal2.soft", "signal0.bits.partial", "residual.sigmf-data"])
def test_earlier_results_are_not_overwritten_unasked(tmp_path, name):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(InputError, match="--overwrite"), OutputFolder(tmp_path, overwrite=False):
        pass
    assert contents(tmp_path) == {name: b"old"}


def test_overwriting_replaces_results_only_and_only_at_the_end(tmp_path):
    for name in ("signal0.bits", "signal1.bits", "notes.txt"):
        (tmp_path / name).write_bytes(b"old")
    with OutputFolder(tmp_path, overwrite=True) as folder:
        folder.file("signal0.bits").write(b"new")
        assert (tmp_path / "signal0.bits").read_bytes() == b"old"
        folder.commit()
    assert contents(tmp_path) == {"signal0.bits": b"new", "notes.txt": b"old"}


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("name", ["residual.sigmf-meta", "signal0.bits.partial"])
def test_an_input_is_never_replaced_under_any_name(tmp_path, link, name):
    (tmp_path / "input").touch()
    link(tmp_path / "input", tmp_path / name)
    with pytest.raises(InputError, match="is an input"), OutputFolder(tmp_path, True, [tmp_path / "input"]):
        pass


def test_two_runs_cannot_share_a_folder(tmp_path):
    with OutputFolder(tmp_path, True), pytest.raises(InputError, match="another run"), OutputFolder(tmp_path, True):
        pass


def test_a_full_disk_is_named_and_leaves_the_files_partial(tmp_path):
    (tmp_path / "signal0.soft.partial").symlink_to("/dev/full")
    with pytest.raises(InputError, match="No space left on device"), OutputFolder(tmp_path, True) as folder:
        write_streams(folder, [symbols(0, [1, 0])])
        folder.commit()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["signal0.bits.partial", "signal0.soft.partial"]


def test_gaps_are_zeros_wherever_they_lie(tmp_path):
    gap = Gap(0, QPSK, 1)
    with OutputFolder(tmp_path, False) as folder:
        write_streams(folder, [gap, Synced(0, 2, 16), symbols(0, [1, 0]), gap, symbols(0, [1, 1]), gap])
        folder.commit()
    assert_array_equal(np.fromfile(tmp_path / "signal0.bits", np.uint8), [0, 0, 1, 0, 0, 0, 1, 1, 0, 0])
    assert_array_equal(np.fromfile(tmp_path / "signal0.soft", "<f4"), [0, 0, 1, -1, 0, 0, 1, 1, 0, 0])
    assert (tmp_path / "signal0.sync").read_text() == "2\n"


def test_iq_is_valid_sigmf_with_a_capture_for_each_lock_and_a_file_for_each_rate(tmp_path):
    def run(start, sample_rate=500e3):
        samples = np.full(100, start, np.complex64)
        return Waveforms(start, sample_rate, 1000.0, samples, {1: 2 * samples})

    with OutputFolder(tmp_path / "out", False) as folder:
        writer = IqWriter(folder, recording(tmp_path))
        writer.add([run(0), run(200), run(1000), run(2000, 100e3)])
        writer.close()
        folder.commit()
    alone = sigmf.fromfile(tmp_path / "out" / "signal1")
    alone.validate()
    assert_array_equal(alone.read_samples(), np.repeat([0, 400, 2000], 100))
    assert [(each["core:sample_start"], each["core:global_index"]) for each in alone.get_captures()] == [
        (0, 0),
        (200, 500),
    ]
    assert alone.get_captures()[0]["core:frequency"] == 137_001_000
    assert sigmf.fromfile(tmp_path / "out" / "residual-2").get_global_field("core:sample_rate") == 100e3


def test_iq_goes_on_in_one_capture_while_another_signal_comes_and_goes(tmp_path):
    samples, records = np.ones(100, np.complex64), []
    for start, signals in ((0, (0,)), (200, (0, 1)), (400, (0,)), (600, (0, 1))):
        records += [
            locked(start, signals),
            Waveforms(start, 5e5, 0.0, samples, dict.fromkeys(signals, samples)),
        ]
    with OutputFolder(tmp_path / "out", False) as folder:
        writer = IqWriter(folder, recording(tmp_path))
        writer.add(records)
        writer.close()
        folder.commit()
    for name, starts in (("signal0", [0]), ("residual", [0]), ("signal1", [100, 300])):
        assert [each["core:global_index"] for each in sigmf.fromfile(tmp_path / "out" / name).get_captures()] == starts
