import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saving import SAMPLES, joined, piped, read

from sdis_gr.errors import InputError
from sdis_gr.recordings.opening import Hints, open_recording
from sdis_gr.recordings.recording import Selection

VALUES = np.round(SAMPLES.astype(complex) * 2000) / 8
RATE = Hints(1e6)
STYLES = {
    "bladeRF-cli": ("", "{i}, {q}\n"),
    "a heading": ("Model,µScope\n\nI,Q\n", "{i},{q}\r\n"),
    "comments and tabs": ("# name: x\n# rows: 10000\n", " {i:e}\t{q:e}\n"),
    "quotes": ('"I","Q"\n', '"{i}","{q}"\n'),
    "a comma at the end": ("", "{i},{q},\n"),
    "Q first": ("Q,I\n", "{q},{i}\n"),
    "C++'s complex numbers": ("", "({i},{q})\n"),
    "empty rows": ("", "{i},{q}\n,\n"),
    "old line ends": ("", "{i} {q}\r"),
    "empty lines": ("", "{i},{q}\r\r\n"),
    "savetxt's complex numbers": ("", " ({i:e}{q:+e}j)\n"),
    "MATLAB's": ("", "{i} {sign} {size}i\n"),
    "a tab at the end": ("", "{i},{q}\t\n"),
    "tabs to the end": ("", "{i}\t{q}\t\n"),
    "remarks": ("I,Q,note\n", '{i},{q},"fine, or {n} #2"\n'),
    "remarks first": ("", "row {n};{i};{q}\n"),
    "a time": ("t,I,Q\n", "{time:.5f},{i},{q}\n"),
    "an index and complex numbers": (",0\n", "{n},({i}{q:+}j)\n"),
}


def text(heading, line):
    return heading + "".join(
        line.format(i=x.real, q=x.imag, n=n, time=n * 1e-6, sign="-+"[int(x.imag >= 0)], size=abs(x.imag))
        for n, x in enumerate(VALUES)
    )


def saved(folder, content, encoding="utf-8"):
    (folder / "samples.csv").write_bytes(content.encode(encoding))
    return folder / "samples.csv"


@pytest.mark.parametrize("style", STYLES)
def test_styles(tmp_path, style):
    recording = open_recording(saved(tmp_path, text(*STYLES[style])), RATE)
    assert_array_equal(joined(recording), VALUES)
    assert recording.length == VALUES.size and len(recording.warnings) == ("time" in style or "index" in style)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line", ["{i};{q}\r\n", "{i}\t{q}\r\n", "{i:g};{q:g}\r\n"])
def test_a_spreadsheet_with_decimal_commas(tmp_path, encoding, line):
    assert_array_equal(read(saved(tmp_path, text("I;Q (µV)\r\n", line).replace(".", ","), encoding), RATE), VALUES)


def test_a_number_in_brackets_is_not_taken_for_a_positive_one(tmp_path):
    with pytest.raises(InputError, match=r"one reads '\("):
        open_recording(saved(tmp_path, text("", "({size}),1\n")), RATE)


def test_one_column_is_a_real_signal(tmp_path):
    recording = open_recording(saved(tmp_path, text("", "{i}\n")), RATE)
    assert_allclose(joined(recording).real, VALUES.real, atol=1e-3)
    assert recording.is_real and "real signal" in recording.warnings[0]


def test_four_columns_need_a_choice(tmp_path):
    path = saved(tmp_path, text("", "0, 0, {i}, {q}\n"))
    with pytest.raises(InputError, match="4 channels"):
        open_recording(path, RATE)
    assert_array_equal(read(piped(path), RATE, Selection(channels=(2, 3))), VALUES)


def test_an_unfinished_last_line_is_left_out(tmp_path):
    assert_array_equal(read(saved(tmp_path, text("", "{i}, {q}\n") + "12"), RATE), VALUES)


def test_a_bad_line_is_named_after_the_samples_before_it(tmp_path):
    blocks, content = [], text("I,Q\n", "{i}, {q}\n")
    with pytest.raises(InputError, match="line 10,002 .* 'overrun'"):
        blocks.extend(open_recording(saved(tmp_path, content + "overrun\n1, 2\n"), RATE).blocks())
    assert sum(block.size for block in blocks) == VALUES.size


@pytest.mark.parametrize("delimiter", ";\t ")
def test_decimal_commas_among_whole_numbers(tmp_path, delimiter):
    values = np.where(np.arange(VALUES.size) % 5, np.round(VALUES), VALUES)
    content = "".join(f"{x.real:g}{delimiter}{x.imag:g}\n" for x in values).replace(".", ",")
    assert_array_equal(read(saved(tmp_path, content), RATE), values)


def test_a_remark_on_a_late_line_is_passed_over_but_a_third_number_is_not(tmp_path):
    content = text("", "{i},{q}\n")
    assert read(saved(tmp_path, content + "1,2,overrun\n"), RATE).size == VALUES.size + 1
    with pytest.raises(InputError, match="line 10,001"):
        read(saved(tmp_path, content + "1,2,3\n"), RATE)


def test_thousands_separators_are_not_taken_for_decimal_commas(tmp_path):
    content = "".join(f"{round(20 * x.real):,};{round(20 * x.imag):,}\n" for x in VALUES)
    with pytest.raises(InputError, match="thousands separator"):
        open_recording(saved(tmp_path, content), RATE)
