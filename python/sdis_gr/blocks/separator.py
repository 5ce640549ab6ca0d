"""The blind receiver as a block."""

import math
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from sdis_gr.blocks import messages
from sdis_gr.blocks.controls import Controls, count_signals
from sdis_gr.blocks.driver import Driver
from sdis_gr.blocks.radio_tags import read_radio_tags
from sdis_gr.blocks.slot import EnabledPorts
from sdis_gr.blocks.streaming import POLL_SECONDS, Buffers, Streaming
from sdis_gr.framing.parsing import parse_framing
from sdis_gr.links.table import parse_links
from sdis_gr.model.arrays import Samples
from sdis_gr.model.code import parse_codes
from sdis_gr.model.settings import DEFAULT_EFFORT, DEFAULT_METHOD, Settings, parse_symbol_rates
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

_IQ, _KNOWN = range(2)  # the inputs

_WORTH_A_CALL = 1 << 16  # items; a call has a fixed cost, so one that moved fewer waits before the next
_BATCH_SECONDS = 0.015  # of input; a source that waits to fill its buffer adds as much delay
_MOST_SAMPLES = 1 << 18
_MOST_HELD = 1 << 21  # items for one output, beyond which the blocks downstream hold up the input


class separator(Streaming, gr.basic_block):
    """Separates up to three signals that share one frequency, from raw IQ. Whatever is None is estimated.

    Inputs: IQ, and with `known` the bits of the signal that you sent yourself.
    Outputs, for signal i of N: its bits at port i; if turned on, its `soft` bits at N + i, its `constellation` at
    2N + i, its IQ `alone` at 3N + i, the `residual` at 4N, with a `code` its data at 4N + 1 + i, and with a DVB `link`
    its transport stream at 5N + 1 + i. Any may be left open.
    Messages: `status`, `lock`, `frames` and `packets` out, and `command` in.

    `modulation` is `M[,M[,M]]`. `signals` is N: by default one for each modulation named, or two.
    `symbol_rate` is one number for all signals, or a list with one for each. `code` is `NAME[,NAME[,NAME]]`.
    With `force`, exactly those N signals are there.
    The setters work while the flowgraph runs. They log a bad value and keep the last good one.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        signals: int | None = None,
        modulation: str | None = None,
        symbol_rate: float | Sequence[float] | None = None,
        rolloff: float | None = None,
        offset: float | None = None,
        method: str = DEFAULT_METHOD,
        effort: int = DEFAULT_EFFORT,
        threads: int | None = None,
        sync_word: str = "",
        differential: bool | Sequence[bool] = False,
        known: bool = False,
        soft: bool = False,
        soft_scale: float = 1.0,
        constellation: bool = False,
        alone: bool = False,
        residual: bool = False,
        frame_length: int | None = None,
        orientation: str = "axis",
        code: str | None = None,
        link: str | None = None,
        iq_sps: int = SAMPLES_PER_SYMBOL,
        force: bool = False,
    ) -> None:
        signals, modulations = count_signals(signals, modulation, force)
        settings = Settings(
            sample_rate,
            modulations,
            parse_symbol_rates(symbol_rate),
            rolloff,
            offset,
            method,
            effort,
            known=known,
            framing=parse_framing(sync_word, differential),
            waveforms=alone or residual,
            threads=threads,
            frame_length=frame_length,
            codes=parse_codes(code),
            links=parse_links(link),
            iq_sps=iq_sps,
            force=force,
        )
        self._controls = Controls(settings, signals, soft_scale)
        enabled = EnabledPorts(signals, soft, constellation, alone, residual, orientation)
        self._driver = Driver(self._controls.wanted, enabled, self._publish)
        self._closing = False  # the end of the input is in the backlog
        ports = self._driver.outputs.ports
        inputs = [np.complex64, np.uint8] if known else [np.complex64]
        gr.basic_block.__init__(self, "separator", inputs, [queue.dtype for queue in ports if queue is not None])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._build_shell(ports, messages.PORTS, min(math.ceil(_BATCH_SECONDS * sample_rate), _WORTH_A_CALL))
        self._take_messages("command", self._on_command)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._controls.change({"sample_rate": sample_rate})

    def set_modulation(self, modulation: str | None) -> None:
        self._controls.change({"modulation": modulation})

    def set_symbol_rate(self, symbol_rate: float | Sequence[float] | None) -> None:
        self._controls.change({"symbol_rate": symbol_rate})

    def set_offset(self, offset: float | None) -> None:
        self._controls.change({"offset": offset})

    def set_effort(self, effort: int) -> None:
        self._controls.change({"effort": effort})

    def set_soft_scale(self, soft_scale: float) -> None:
        self._controls.change({"soft_scale": soft_scale})

    def start(self) -> bool:
        self._driver.worker.start()
        return super().start()

    def stop(self) -> bool:
        self._driver.worker.stop()
        self._closing = False
        return super().stop()

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        """Only moves items. The worker does the rest."""
        driver = self._driver
        if driver.worker.error is not None:
            raise driver.worker.error
        driver.outputs.soft_scale = self._controls.soft_scale
        if len(input_items) > _KNOWN:
            bits = input_items[_KNOWN][: driver.known.room]
            driver.known.put(bits)
            driver.known.ended = self._is_dry(_KNOWN)
            self.consume(_KNOWN, len(bits))
        driver.report_lag()
        taken = self._take(input_items[_IQ][:_MOST_SAMPLES])
        if taken < _WORTH_A_CALL and not self._has_backlog():
            time.sleep(POLL_SECONDS)
        self._flushed = self._closing and driver.worker.idle
        with driver.outputs_lock:
            return self._deliver(output_items)

    def _take(self, samples: Samples) -> int:
        """Put the samples in the backlog, with the radio's tags and any new settings in their places."""
        backlog = self._driver.backlog
        if self._is_dry(_IQ) and not self._closing:
            backlog.put(None)
            self._closing = True
        if not samples.size or max(queue.held for queue in self._queues) > _MOST_HELD or not backlog.has_room():
            return 0
        first = self.nitems_read(_IQ)
        tagged = read_radio_tags(self.get_tags_in_window(_IQ, 0, samples.size))
        for start, stop in pairwise(sorted({first, *tagged, first + samples.size})):
            tags = tagged.get(start)
            if tags is not None and tags.rate is not None:
                self._controls.follow_radio(tags.rate)
            if (wanted := self._controls.wanted) != self._driver.latest:
                self._driver.latest, backlog.sample_rate = wanted, wanted.settings.sample_rate
                backlog.put(wanted)
            if tags is not None:
                backlog.put(tags)
            backlog.put(samples[start - first : stop - first].copy())
            self._controls.position += stop - start
        self.consume(_IQ, samples.size)
        return samples.size

    def _on_command(self, message: Any) -> None:
        self._controls.command(message)

    def _publish(self, message: messages.Message) -> None:
        port, content = message
        self.message_port_pub(pmt.intern(port), content)
