"""A recording, or a part of one, read as blocks of complex samples."""

import bisect
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.recordings.channel_faults import FRAME, ChannelCheck, Fault
from sdis_gr.recordings.channels import Choice
from sdis_gr.recordings.layout import Layout, Segment
from sdis_gr.recordings.mending import Mender
from sdis_gr.recordings.source import Stream

BLOCK_SAMPLES = 1 << 18
_PREVIEW_SPAN = 1 << 23  # samples; no further, since a compressed archive is unpacked as far as it is sought
_PREVIEW_FRAMES = 128


@dataclass(frozen=True)
class Selection:
    """Which samples to read, and how."""

    start: float = 0.0  # seconds
    duration: float | None = None
    swap_iq: bool = False
    channels: Choice = ()


@dataclass(frozen=True)
class Break:
    """Samples were lost here, or the radio was retuned."""

    retune_hz: float = 0.0


class Recording:
    def __init__(self, name: str, layout: Layout, sample_rate: float, selection: Selection) -> None:
        self.name = name
        self.layout = layout
        self.sample_rate = sample_rate
        self.selection = selection
        self.warnings = list(layout.warnings)  # reading may add more
        self.is_real = not layout.encoding.is_complex  # reading may find that it is
        self.first_sample = round(selection.start * sample_rate)
        lengths = (math.inf if s.size is None else s.size // layout.encoding.size for s in layout.segments)
        self._starts: list[float] = [0, *itertools.accumulate(lengths)]  # of each segment, then the end
        duration = math.inf if selection.duration is None else round(selection.duration * sample_rate)
        self._stop = min(self._starts[-1], self.first_sample + duration)
        self._has_given = False  # any samples
        self._check_selection()
        if self._stop == self._starts[-1]:
            self._warn_of_partial_sample((layout.segments[-1].size or 0) % layout.encoding.size)

    @property
    def length(self) -> int | None:
        """The number of samples selected, or None if that shows only at the end."""
        return None if math.isinf(self._stop) else int(self._stop) - self.first_sample

    @property
    def is_pipe(self) -> bool:
        return self.layout.pipe is not None

    def frequency_at(self, position: float) -> float | None:
        """The centre frequency, `position` samples into the selection."""
        index = bisect.bisect_right(self._starts, self.first_sample + max(position, 0)) - 1
        return self.layout.segments[min(index, len(self.layout.segments) - 1)].frequency

    def blocks(self) -> Iterator[Samples | Break]:
        """The selected samples as complex64. A pipe with nothing to give yields an empty block now and then."""
        try:
            mender = self._mender() if self.layout.encoding.is_complex else None
            with self.layout.open() as stream:
                stored: Iterator[Any] = self._stored_blocks(stream)
                yield from _made_analytic(stored if mender is None else _mended(stored, mender))
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None

    def _mender(self) -> Mender:
        """A file of known length is previewed, so that it is mended from its start. Others are judged as they come."""
        check = ChannelCheck(may_be_audio=self.layout.is_sound)
        previewed = 0
        if math.isfinite(self._starts[-1]) and not self.is_pipe:
            previewed = min(self.length or 0, _PREVIEW_SPAN)
            with suppress(InputError, OSError):  # reading meets the failure again, after the samples before it
                for frame in self._preview(previewed):
                    check.add(frame)
        return Mender(check, previewed if check.frames else 0, self.sample_rate, self._note_fault)

    def _preview(self, span: int) -> Iterator[Any]:
        """Frames spread evenly over the selection's first `span` samples."""
        stop = self.first_sample + span
        with self.layout.open() as stream:
            for first in range(self.first_sample, stop, max(FRAME, span // _PREVIEW_FRAMES)):
                index = bisect.bisect_right(self._starts, first) - 1
                skipped = int(first - self._starts[index]) * self.layout.encoding.size
                stream.seek(self.layout.segments[index].offset + skipped)
                yield from self._read(stream, min(FRAME, stop - first, self._starts[index + 1] - first))

    def _note_fault(self, fault: Fault, position: int) -> None:
        self.is_real = fault.is_audio
        since = f" from sample {self.first_sample + position:,} on" if position else ""
        if fault.is_audio:
            warning = f"both channels hold the same audio, not I and Q: reading it as one real signal{since}"
        elif fault is Fault.ONE_AXIS:
            warning = (
                f"I and Q hold one real signal{since}, so each carrier has a mirror image, "
                "and its bits and frequency may be those of the image"
            )
        else:
            warning = f"I and Q are out of step by one sample: putting them back in step{since}"
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _check_selection(self) -> None:
        if self._starts[-1] == 0:
            raise InputError(f"{self.name} holds no samples")
        if self.first_sample >= self._starts[-1]:
            lasts = self._starts[-1] / self.sample_rate
            raise InputError(f"--start is {self.selection.start:g} s, but {self.name} lasts only {lasts:g} s")
        if self.length == 0:
            raise InputError("--duration is shorter than one sample")
        if self.selection.swap_iq and not self.layout.encoding.is_complex:
            raise InputError(f"--swap-iq needs complex samples, but {self.name} holds a real signal")

    def _stored_blocks(self, stream: Stream) -> Iterator[Samples | Reals | Break]:
        previous: Segment | None = None
        for segment, (start, end) in zip(self.layout.segments, itertools.pairwise(self._starts), strict=True):
            first, stop = max(start, self.first_sample), min(end, self._stop)
            if first >= stop:
                continue
            if previous and (gap := _break_between(previous, segment)):
                yield gap
            stream.seek(segment.offset + int(first - start) * self.layout.encoding.size)
            yield from self._read(stream, stop - first)
            previous = segment
        if self._stop == self._starts[-1] < math.inf:
            self._warn_of_unread_bytes(stream)

    def _warn_of_unread_bytes(self, stream: Stream) -> None:
        """Reading to the very end also makes an archive test its checksum."""
        last = self.layout.segments[-1]
        stream.seek(last.offset + (last.size or 0) + self.layout.trailer)
        while (count := stream.readinto(bytearray(1))) is None:
            pass  # the pipe has waited already
        if count:
            cause = "it has grown since it was opened, or its header gives too small a length"
            self.warnings.append(
                f"the recording goes on after the {self._starts[-1]:,} samples that were read: {cause}"
            )

    def _read(self, stream: Stream, wanted: float) -> Iterator[Samples | Reals]:
        encoding = self.layout.encoding
        partial = np.empty(0, np.uint8)  # a pipe may stop anywhere within a sample
        while wanted:
            stored = np.empty(int(min(wanted, BLOCK_SAMPLES)) * encoding.size, np.uint8)
            stored[: partial.size] = partial
            arrived = stream.readinto(stored[partial.size :])
            if arrived == 0:
                self._end_early(partial.size)
                return
            filled = partial.size + (arrived or 0)
            whole = filled - filled % encoding.size
            partial = stored[whole:filled]
            wanted -= whole // encoding.size
            self._has_given |= whole > 0
            # A view of a short read would keep the whole buffer for as long as its samples wait.
            values = encoding.decode(stored[:whole] if filled == stored.size else stored[:whole].copy())
            yield _swapped(values) if self.selection.swap_iq else values

    def _end_early(self, spare_bytes: int) -> None:
        if math.isfinite(self._starts[-1]) and not self.is_pipe:
            raise InputError(f"{self.name} became shorter while it was being read")
        if self.first_sample and not self._has_given:
            raise InputError(f"--start is {self.selection.start:g} s, but {self.name} ends before that")
        self._warn_of_partial_sample(spare_bytes)

    def _warn_of_partial_sample(self, spare_bytes: int) -> None:
        if spare_bytes:
            size = self.layout.encoding.size
            self.warnings.append(f"the last sample is partial ({spare_bytes} of {size} bytes) and was left out")


def _swapped(samples: Samples | Reals) -> Samples:
    swapped = np.empty(samples.size, np.complex64)
    swapped.real, swapped.imag = samples.imag, samples.real
    return swapped


def _break_between(earlier: Segment, later: Segment) -> Break | None:
    retune = 0.0 if earlier.frequency is None or later.frequency is None else later.frequency - earlier.frequency
    return Break(retune) if retune or later.after_break else None


def _mended(blocks: Iterator[Samples | Break], mender: Mender) -> Iterator[Samples | Reals | Break]:
    for block in blocks:
        if isinstance(block, Break):
            yield from mender.flush()
            yield block
        else:
            yield from mender.push(block)
    yield from mender.flush()


def _made_analytic(blocks: Iterator[Any]) -> Iterator[Samples | Break]:
    """Complex blocks pass as they are. They never follow real ones."""
    analytic = None
    for block in blocks:
        if isinstance(block, Break):
            if analytic:
                yield analytic.flush()
            yield block
            analytic = None
        elif np.iscomplexobj(block):
            yield block
        else:
            from sdis_gr.recordings.analytic import AnalyticFilter  # SciPy is slow to import

            analytic = analytic or AnalyticFilter()
            yield analytic.push(block)
    if analytic:
        yield analytic.flush()
