import threading

import pytest

from sdis_gr.command.background import called_late, read_early
from sdis_gr.errors import InputError


def test_an_error_in_reading_comes_after_all_that_was_read():
    def blocks():
        yield from range(10)
        raise InputError("cut short")

    taken = []
    with pytest.raises(InputError, match="cut short"):
        for block in read_early(blocks()):
            taken.append(block)
    assert taken == list(range(10))


def test_a_reader_that_is_left_has_read_little_more_and_has_ended():
    source = iter(range(1000))
    blocks = read_early(source)
    assert next(blocks) == 0
    blocks.close()
    assert next(source) < 10 and not any("sdis reader" in each.name for each in threading.enumerate())


def test_every_late_call_is_made_in_order_by_another_thread():
    calls = []
    with called_late(lambda number: calls.append((number, threading.current_thread().name))) as call:
        for number in range(50):
            call(number)
    assert calls == [(number, "sdis writer_0") for number in range(50)]


@pytest.mark.parametrize("failing", [3, 49])
def test_nothing_is_written_after_a_write_that_failed(failing):
    written = []

    def write(number):
        if number == failing:
            raise OSError("disk full")
        written.append(number)

    with pytest.raises(OSError, match="disk full"), called_late(write) as call:
        for number in range(50):
            call(number)
    assert written == list(range(failing))
