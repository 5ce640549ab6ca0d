"""The separator's receiver, driven by what waits in the backlog. It runs in the worker's thread."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sdis_gr.blocks.controls import Wanted
from sdis_gr.blocks.known_input import KnownInput
from sdis_gr.blocks.messages import Message, Reporter, with_lag, without_drop
from sdis_gr.blocks.outputs import Outputs
from sdis_gr.blocks.radio_tags import RadioState, RadioTags
from sdis_gr.blocks.slot import EnabledPorts
from sdis_gr.blocks.worker import Worker
from sdis_gr.dvbs2.dispatcher import Dispatcher
from sdis_gr.errors import Stopped
from sdis_gr.links.chain import Chains
from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.receiver.backlog import Backlog, Overflow

Mark = Wanted | RadioTags | None  # None is the end of the input
_LAG_STEP = 0.25  # seconds


class Driver:
    def __init__(self, wanted: Wanted, enabled: EnabledPorts, publish: Callable[[Message], None]) -> None:
        self.backlog: Backlog[Mark] = Backlog(wanted.settings.sample_rate)
        self.worker = Worker(self.backlog, self._handle)
        self.known = KnownInput()
        self.latest = wanted  # of those in the backlog
        self._wanted = wanted
        self._publish = publish
        self._receiver, self._chains = self._new_receiver(), Chains(wanted.settings)
        self._radio = RadioState(wanted.settings.sample_rate)
        self.outputs = Outputs(enabled, wanted.settings, self._radio)
        self.outputs_lock = threading.Lock()
        self._reporter = Reporter(self.outputs, self._radio)
        self._reporter.forced = wanted.settings.force
        self._status: Any = None  # the last
        self._lag_reported = 0.0

    def _handle(self, item: Samples | Mark | Overflow) -> None:
        if item is None:
            self._restart(self._wanted)
        elif isinstance(item, Wanted) and _needs_restart(self._wanted, item):
            self._restart(item)
        elif isinstance(item, Wanted):
            self._wanted = item
        elif isinstance(item, RadioTags):
            self._follow(item)
        elif isinstance(item, Overflow):
            self._pass_on(self._receiver.skip(item.samples))
        else:
            self._push(item)

    def _push(self, samples: Samples) -> None:
        receiver = self._receiver
        self.known.feed(receiver, self.worker.raise_if_stopped)
        with suppress(Stopped):  # the receiver has the samples, and its attempt stays due
            self._pass_on(self.backlog.push(receiver, samples, self._wanted.settings.effort))
        if not receiver.locked:
            self._say(self._reporter.report_search(receiver.position, receiver.reason))

    def _follow(self, tags: RadioTags) -> None:
        if self._radio.is_break(tags, self._receiver.position):
            self._pass_on(self._receiver.interrupt(self._radio.retune(tags)))
        self._radio.update(tags, self._receiver.position)

    def _restart(self, wanted: Wanted) -> None:
        """End this receiver's stream, and make one with those settings."""
        self._pass_on(self._receiver.flush(), last=True)
        self._say(self._reporter.restart(self._receiver.position))
        self._radio.restart(self._receiver.position, wanted.settings.sample_rate)
        self.outputs.restart(wanted.settings)
        self._wanted = wanted
        self._receiver, self._chains = self._new_receiver(), Chains(wanted.settings)

    def _new_receiver(self) -> Dispatcher:
        receiver = Dispatcher(self._wanted.settings, self._should_stop)
        if self._wanted.other_sample_rate is not None:
            receiver.doubt_sample_rate(self._wanted.other_sample_rate)
        return receiver

    def _should_stop(self) -> bool:
        """On a live stream, a search is not worth finishing once its samples are dropped or its settings are old."""
        self.worker.raise_if_stopped()
        outdated = self.latest is not self._wanted and _needs_restart(self._wanted, self.latest)
        return self.backlog.overflows > 0 or (self.backlog.live and outdated)

    def _pass_on(self, records: list[Record], last: bool = False) -> None:
        records = self._chains.push(records) + (self._chains.end() if last else [])
        self._radio.sample_rate, self._reporter.effort = self._receiver.sample_rate, self._receiver.effort
        with self.outputs_lock:
            self.outputs.put(records)
        self._say(self._reporter.report(records))

    def _say(self, messages: Iterable[Message]) -> None:
        for port, content in messages:
            if port == "status":
                self._status = without_drop(content)
                content = with_lag(content, lag) if (lag := self._lag()) else content
                self._lag_reported = lag
            self._publish((port, content))

    def report_lag(self) -> None:
        """From the scheduler's thread, since the worker says nothing while it is busy."""
        if self._status is not None and abs((lag := self._lag()) - self._lag_reported) >= _LAG_STEP:
            self._lag_reported = lag
            self._publish(("status", with_lag(self._status, lag) if lag else self._status))

    def _lag(self) -> float:
        """Seconds of a live stream that wait, if they are enough to matter."""
        seconds = self.backlog.seconds if self.backlog.live else 0.0
        return seconds if seconds >= _LAG_STEP else 0.0


def _needs_restart(old: Wanted, new: Wanted) -> bool:
    return replace(old, settings=replace(old.settings, effort=new.settings.effort)) != new
