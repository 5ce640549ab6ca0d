"""What a Python block needs if its output trails its input: large calls, and word that the input has ended.

GNU Radio stops a block whose input has ended without calling it again, which would strand the last symbols. So
the block asks for no items and is never stopped, and a sentinel that reads the same buffer is stopped in its place.
That buffer belongs to a block that copies, the relay, so that it is large whatever the block upstream chose. Flowgraphs
connect to a shell that holds them all.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import DTypeLike, NDArray

from sdis_gr.blocks.output_queue import OutputQueue

Buffers = Sequence[NDArray[Any]]

BUFFER_ITEMS = 1 << 19
POLL_SECONDS = 0.005  # that a call waits if it has nothing to do
_UNUSABLE = 3  # an item size that fits no block, so that connecting a port that is turned off is an error
# A flowgraph that is stopped or reconfigured stops the sentinel too, and this block within so many seconds of it.
_ALL_STOPPED = 0.02


class _Sentinel(gr.sync_block):
    def __init__(self, dtype: DTypeLike) -> None:
        gr.sync_block.__init__(self, "sentinel", [dtype], None)
        self.set_output_multiple(BUFFER_ITEMS // 8)  # so that it is seldom called
        self.set_max_noutput_items(BUFFER_ITEMS)  # under a flowgraph's lower limit, it would never be
        self._runs = 0
        self._stopped_at = math.inf

    def has_ended(self, run: int) -> bool:
        """Its thread may start later than the block's, so runs are counted."""
        return self._runs == run and time.monotonic() > self._stopped_at + _ALL_STOPPED

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        return len(input_items[0])

    def start(self) -> bool:
        self._stopped_at = math.inf
        self._runs += 1
        return True

    def stop(self) -> bool:
        self._stopped_at = time.monotonic()
        return True


def _relay(item_size: int, batch: int) -> Any:
    """It asks the block upstream for room to write `batch` items at once, since each hand-over wakes three threads."""
    # GNU Radio sizes a buffer by its reader's relative rate. Unlike `copy`, this block does not move tags by that.
    relay = blocks.skiphead(item_size, 0)
    relay.set_relative_rate(1, batch)
    relay.set_min_output_buffer(0, BUFFER_ITEMS)
    return relay


class Streaming(gr.gateway.gateway_block):
    """A base to name before the GNU Radio one. The block fills `_queues` and ends each call with `_deliver`."""

    def _build_shell(
        self, ports: Sequence[OutputQueue | None], messages_out: Sequence[str] = (), batch: int = 1
    ) -> None:
        """`ports` are the outputs as flowgraphs number them, with None for one that is turned off. See `_relay`."""
        self._queues = [queue for queue in ports if queue is not None]
        self._flushed = False  # the input has ended, and all that it gave is in the queues
        self._runs = 0
        sizes = [_UNUSABLE if queue is None else queue.dtype.itemsize for queue in ports]
        outputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        self._shell = gr.hier_block2(f"{self.name()}_shell", self.input_signature(), outputs)
        self._relays = [_relay(kind.itemsize, batch) for kind in self.in_sig()]
        self._sentinels = [_Sentinel(np.dtype(kind)) for kind in self.in_sig()]
        self._had_ended = [False] * len(self._relays)
        for port, relay in enumerate(self._relays):
            self._shell.connect(relay, self._sentinels[port])
            self._shell.connect((self._shell, port), relay, (self.gateway, port))
        for outer, queue in enumerate(ports):
            if queue is None:
                self._shell.connect(blocks.null_source(_UNUSABLE), (self._shell, outer))
                continue
            inner = self._queues.index(queue)
            self.set_min_output_buffer(inner, BUFFER_ITEMS)
            self._shell.connect((self.gateway, inner), (self._shell, outer))
            self._shell.connect((self.gateway, inner), blocks.null_sink(sizes[outer]))  # so that it may be left open
        for name in messages_out:
            self.message_port_register_out(pmt.intern(name))
            self._shell.message_port_register_hier_out(name)
            self._shell.msg_connect(self.gateway, name, self._shell, name)

    def _take_messages(self, name: str, handler: Any) -> None:
        self.message_port_register_in(pmt.intern(name))
        self.set_msg_handler(pmt.intern(name), handler)
        self._shell.message_port_register_hier_in(name)
        self._shell.msg_connect(self._shell, name, self.gateway, name)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def to_basic_block(self) -> Any:
        return self._shell.to_basic_block()

    def handle_general_work(self, noutput_items: int, ninput_items: list[int], *buffers: Any) -> int:
        self._available = ninput_items
        result = super().handle_general_work(noutput_items, ninput_items, *buffers)
        # The scheduler counts the items before it calls us, so only an end seen in an earlier call makes a count final.
        self._had_ended = [sentinel.has_ended(self._runs) for sentinel in self._sentinels]
        return int(result)

    def start(self) -> bool:
        self._runs += 1
        return True

    def stop(self) -> bool:
        self._had_ended = [False] * len(self._relays)
        self._flushed = False
        # GNU Radio has noted each buffer's size as its maximum, which on a second start would hide our minimum.
        for relay in self._relays:
            relay.set_max_output_buffer(0, -1)
        for port in range(len(self._queues)):
            self.set_max_output_buffer(port, -1)
        return True

    def _is_dry(self, port: int, needed: int = 1) -> bool:
        """During work: whether this input will never again have that many items."""
        return self._had_ended[port] and self._available[port] < needed

    def _has_backlog(self) -> bool:
        return any(self._queues)

    def _deliver(self, output_items: Buffers) -> int:
        """Write what fits, each port at its own pace. Gives the value that a work function returns."""
        if self._flushed and not self._has_backlog():
            return int(gr.WORK_DONE)
        for port, (queue, room) in enumerate(zip(self._queues, output_items, strict=True)):
            count, tags = queue.take(room)
            for place, key, value in tags:
                self.add_item_tag(port, self.nitems_written(port) + place, pmt.intern(key), value, self.alias_pmt())
            self.produce(port, count)
        return int(gr.WORK_CALLED_PRODUCE)
