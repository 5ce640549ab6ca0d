import json

import pytest
from damage import JSON_VALUES
from hypothesis import given
from hypothesis import strategies as st

from sdis_gr.errors import InputError
from sdis_gr.recordings.channel_file import MAX_BYTES, channel_file_text, read_channel
from sdis_gr.simulation import pair

CHANNEL = pair("qpsk,8psk").channel
TEXT = channel_file_text(CHANNEL)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("channel") / "channel.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_it_reads_back_exactly_however_it_was_saved(path, encoding, line_end):
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_channel(path) == CHANNEL


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1,', "", "no format_version"),
        ('"format_version": 1', '"format_version": 3', "this release reads 1 and 2"),
        ('"rolloff"', '"roll_off"', 'unknown field "roll_off"'),
        ('"gain": 0.9,', "", r"signals\[1\] lacks gain"),
        ('"gain": 0.9', '"gain": 0', r"signals\[1\].gain is 0"),
        ('"gain": 0.9', '"gain": NaN', "gain is NaN"),
        ('"gain": 0.9', '"gain": "0.9"', "must be a number"),
        ('"gain": 0.9', '"gain": true', "must be a number"),
        ('"gain": 0.9', '"gain": 0.9, "gain": 2', "given twice"),
        ('"8psk"', '"64qam"', "unknown modulation"),
        ("]", "", "not valid JSON"),
        pytest.param("[", "[" * 30_000, "nested too deeply", id="deep"),
        pytest.param("[", "[" + " " * MAX_BYTES, "limit", id="large"),
    ],
)
def test_a_fault_is_named(path, old, new, cause):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_channel(path)


@given(data=st.data(), value=JSON_VALUES)
def test_any_value_in_any_field_is_kept_or_refused(path, data, value):
    document = json.loads(TEXT)
    section = data.draw(st.sampled_from([document, *document["signals"]]))
    section[data.draw(st.sampled_from(sorted(section)))] = value
    path.write_text(json.dumps(document))
    try:
        assert json.loads(channel_file_text(read_channel(path))) == document
    except InputError as error:
        assert len(str(error).splitlines()) == 1
