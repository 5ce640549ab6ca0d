"""A pipe may be live, so it is read by a thread of its own."""

import threading
from collections.abc import Iterable, Iterator

from sdis_gr.model.arrays import Samples
from sdis_gr.receiver.backlog import Backlog, Overflow
from sdis_gr.recordings.recording import Break
from sdis_gr.recordings.source import Pipe

Mark = Break | Exception | None  # an error in reading, and None for the end


def read_ahead(
    blocks: Iterable[Samples | Break], pipe: Pipe, backlog: Backlog[Mark]
) -> Iterator[Samples | Break | Overflow]:
    closed = threading.Event()
    reader = threading.Thread(target=_read, args=(blocks, backlog, closed), name="sdis reader", daemon=True)
    reader.start()
    try:
        while True:
            with backlog.changed:
                backlog.changed.wait_for(lambda: len(backlog))
            if (item := backlog.take()) is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        with backlog.changed:
            closed.set()
            backlog.changed.notify_all()
        pipe.hang_up()
        reader.join()


def _read(blocks: Iterable[Samples | Break], backlog: Backlog[Mark], closed: threading.Event) -> None:
    try:
        for block in blocks:
            with backlog.changed:
                backlog.changed.wait_for(lambda: closed.is_set() or backlog.has_room())
            if closed.is_set():
                return
            if isinstance(block, Break) or block.size:
                backlog.put(block)
        backlog.put(None)
    except Exception as error:
        backlog.put(error)
