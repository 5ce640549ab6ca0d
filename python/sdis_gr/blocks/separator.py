"""The blind receiver as a block."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import gr

from sdis_gr.blocks import messages
from sdis_gr.blocks.outputs import EnabledPorts, Outputs
from sdis_gr.blocks.radio_tags import RadioState, RadioTags, read_radio_tags
from sdis_gr.blocks.streaming import Buffers, Streaming
from sdis_gr.errors import InputError
from sdis_gr.framing.parsing import parse_framing
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import MAX_SIGNALS, Modulation, parse_modulations
from sdis_gr.model.records import Record
from sdis_gr.model.settings import DEFAULT_EFFORT, DEFAULT_METHOD, Settings
from sdis_gr.receiver.receiver import Receiver

_IQ, _KNOWN = range(2)  # the inputs

# A call has a fixed cost, so it waits for this many samples, or this many seconds' worth if that is fewer.
_FEWEST_SAMPLES, _LONGEST_WAIT = 1 << 14, 0.02
_MOST_SAMPLES = 1 << 18
_PATIENCE = 0.5  # seconds; known bits that cannot get ahead of the samples in this time are live


class separator(Streaming, gr.basic_block):
    """Separates up to three PSK signals that share one frequency, from raw IQ. Whatever is None is estimated.

    Inputs: IQ, and with `known` the bits of the signal that you sent yourself.
    Outputs, for signal i of N: its bits at port i; if turned on, its `soft` bits at N + i, its `constellation` at
    2N + i, its IQ `alone` at 3N + i, and the `residual` at 4N. Any may be left open. Messages: `status` and `lock`.

    `modulation` is `M[,M[,M]]`. `signals` is N: by default one for each modulation named, or two.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        signals: int | None = None,
        modulation: str | None = None,
        symbol_rate: float | None = None,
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
    ) -> None:
        signals, modulations = _count_signals(signals, modulation)
        self._settings = self._wanted = Settings(
            sample_rate,
            modulations,
            symbol_rate,
            rolloff,
            offset,
            method,
            effort,
            known=known,
            framing=parse_framing(sync_word, differential),
            waveforms=alone or residual,
            threads=threads,
        )
        self._receiver = Receiver(self._settings)
        self._radio = RadioState(sample_rate)
        self._outputs = Outputs(
            EnabledPorts(signals, soft, constellation, alone, residual), self._settings, self._radio
        )
        self._reporter = messages.Reporter(self._outputs, self._radio)
        self._samples_taken = 0
        self._known_due: float | None = None
        self.set_soft_scale(soft_scale)
        inputs = [np.complex64, np.uint8] if known else [np.complex64]
        outputs = [queue.dtype for queue in self._outputs.ports if queue is not None]
        gr.basic_block.__init__(self, "separator", inputs, outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._build_shell(self._outputs.ports, messages.PORTS)

    def set_sample_rate(self, sample_rate: float) -> None:
        """A change starts the search anew."""
        self._wanted = replace(self._wanted, sample_rate=sample_rate)

    def set_offset(self, offset: float | None) -> None:
        """A change starts the search anew."""
        self._wanted = replace(self._wanted, offset=offset)

    def set_soft_scale(self, soft_scale: float) -> None:
        if not 0 < soft_scale < math.inf:
            raise InputError(f"soft scale is {soft_scale:g}: it must be above 0")
        self._outputs.soft_scale = soft_scale

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._has_backlog() or self._has_ended(_IQ):
            return [0] * ninputs
        return [min(_FEWEST_SAMPLES, math.ceil(_LONGEST_WAIT * self._settings.sample_rate)), 0][:ninputs]

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        if self._has_backlog() or self._flushed:
            return self._deliver(output_items)
        if self._is_dry(_IQ):
            self._restart()
            self._flushed = True
        elif len(input_items[_IQ]) and (not self._settings.known or self._take_known(input_items[_KNOWN])):
            self._take_samples(input_items[_IQ][:_MOST_SAMPLES])
        return self._deliver(output_items)

    def _take_known(self, bits: Bits) -> bool:
        """Whether the samples may follow. They wait for bits from a file, but not for those of a live transmitter."""
        bits = bits[: self._receiver.known_wanted]
        self._receiver.push_known(bits & np.uint8(1))
        self.consume(_KNOWN, len(bits))
        if self._known_due is not None and time.monotonic() > self._known_due:
            return True
        if not self._receiver.known_wanted or self._is_dry(_KNOWN):
            self._known_due = None
            return True
        self._known_due = self._known_due or time.monotonic() + _PATIENCE
        time.sleep(_PATIENCE / 500)
        return False

    def _take_samples(self, samples: Samples) -> None:
        """Push the samples up to the next one that the radio tagged."""
        first = self.nitems_read(_IQ)
        tagged = read_radio_tags(self.get_tags_in_window(_IQ, 0, len(samples)))
        tags = tagged.pop(first, None)
        if tags is not None:
            self._follow_rate(tags)
        if self._wanted != self._settings:
            self._restart()
        if tags is not None:
            self._follow_break(tags)
        count = min(tagged, default=first + len(samples)) - first
        self._pass_on(self._receiver.push(samples[:count]))
        self._samples_taken += count
        self.consume(_IQ, count)
        if not self._receiver.locked:
            self._publish(self._reporter.report_search(self._receiver.position, self._receiver.reason))

    def _follow_rate(self, tags: RadioTags) -> None:
        sample_rate = self._radio.sample_rate_after(tags)
        if sample_rate != self._settings.sample_rate:
            try:
                self.set_sample_rate(sample_rate)
            except InputError as error:
                self.logger.error(f"cannot follow the radio to {sample_rate:g} samples a second: {error}")

    def _follow_break(self, tags: RadioTags) -> None:
        if self._radio.is_break(tags, self._receiver.position):
            self._pass_on(self._receiver.interrupt(self._radio.retune(tags)))
        self._radio.update(tags, self._receiver.position)

    def _restart(self) -> None:
        """End this receiver's stream, and make one with the settings now wanted."""
        self._pass_on(self._receiver.flush())
        self._settings = self._wanted
        self._radio.restart(self._receiver.position, self._settings.sample_rate)
        self._outputs.restart()
        self._reporter.restart(self._samples_taken)
        self._receiver = Receiver(self._settings)

    def _pass_on(self, records: list[Record]) -> None:
        self._outputs.put(records)
        self._publish(self._reporter.report(records))

    def _publish(self, reports: Iterable[messages.Message]) -> None:
        for port, message in reports:
            self.message_port_pub(pmt.intern(port), message)


def _count_signals(signals: int | None, modulation: str | None) -> tuple[int, tuple[Modulation, ...] | None]:
    """The number of bit outputs, and a modulation for each if any is named."""
    if signals is not None and signals not in range(1, MAX_SIGNALS + 1):
        raise InputError(f"signals is {signals}: use a whole number from 1 to {MAX_SIGNALS}")
    if not modulation:
        return int(signals or 2), None
    modulations = parse_modulations(modulation)
    count = int(signals or len(modulations))
    if "," not in modulation:
        return count, modulations[:1] * count
    if count != len(modulations):
        raise InputError(f"{len(modulations)} modulations given for {count} signals")
    return count, modulations
