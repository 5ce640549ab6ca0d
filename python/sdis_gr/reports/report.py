"""The content of report.json, from which the summary and the page are also made."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import combinations
from typing import Any

from sdis_gr import __version__
from sdis_gr.model.channel import Channel, Other
from sdis_gr.model.code import Code
from sdis_gr.model.records import Locked, Searching
from sdis_gr.model.tracking import SAME_RATE
from sdis_gr.recordings.channel_file import channel_as_json
from sdis_gr.recordings.recording import Recording
from sdis_gr.reports.findings import Findings, SignalFindings

FORMAT_VERSION = 1
_SHORTFALL_DB = 0.5  # the most by which one DVB-S2 signal alone misses the standard's threshold
FORCED = "the lock was forced: it is the best fit of the signals named, whether or not they are there"

Report = dict[str, Any]


def describe_input(recording: Recording) -> dict[str, Any]:
    return {
        "name": recording.name,
        "container": recording.layout.container,
        "format": recording.layout.encoding.name,
        "sample_rate": recording.sample_rate,
        "centre_frequency": recording.frequency_at(0),
        "first_sample": recording.first_sample,
        "samples": recording.length,
        "swap_iq": recording.selection.swap_iq,
    } | ({"channels": list(recording.selection.channels)} if recording.selection.channels else {})


def make_report(
    recording: Recording, options: dict[str, Any], findings: Findings, samples: int, reason: str, stopped: str | None
) -> Report:
    """`reason` is why there is no lock, and `stopped` why the input was not read to its end."""
    first_lock = findings.first_lock
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "partial": stopped is not None,
        "stopped": stopped,
        "no_lock_reason": None if first_lock else reason,
        "warnings": recording.warnings + (_about_signals(recording, options, findings) if first_lock else []),
        "input": describe_input(recording),
        "options": options,
        "samples_read": int(samples),
        "samples_dropped": findings.dropped,
        "rolloff": float(first_lock.channel.rolloff) if first_lock else None,
        "signals": describe_signals(findings, recording.first_sample),
        "others": [describe_other(each, recording.first_sample) for each in findings.others],
        "events": [_event(event, recording) for event in findings.events],
        "events_left_out": findings.events_left_out,
    }


def describe_signals(findings: Findings, origin: int) -> list[dict[str, Any]]:
    """`origin` is the position in the file of the first sample read."""
    return [_signal(findings.signals[number], origin) for number in sorted(findings.signals)]


def describe_other(other: Other, origin: int) -> dict[str, Any]:
    return asdict(other) | {"on_air": [[origin + start, origin + stop] for start, stop in other.on_air]}


def raised_noise(findings: Findings) -> list[str]:
    rates = {each.symbol_rate for each in findings.signals.values()}
    return [
        f"the noise inside the carrier stands above the floor beside it: a carrier about as wide may be hidden there, "
        f"at {each.level_db:+.1f} dB. Distortion, or a radio's filter as narrow as the carrier, looks the same"
        for each in findings.others
        if each.kind == "noise-like" and any(abs(each.bandwidth / rate - 1) < SAME_RATE for rate in rates)
    ]


def timed_from_file(channel: Channel, recording: Recording) -> Channel:
    """The receiver counts time from the first sample that it is given; stored files count from the recording's."""
    return replace(channel, time=channel.time + recording.first_sample / recording.sample_rate)


def suggest_code(number: int, code: Code) -> str:
    return f"the bits of signal {number} obey a convolutional code: give --code {code.value} to decode them"


def suggest_link(number: int, link: str) -> str:
    return f"signal {number} holds {link} frames: give --link {link} to get its packets"


def _about_signals(recording: Recording, options: dict[str, Any], findings: Findings) -> list[str]:
    symptoms = [line for number, signal in sorted(findings.signals.items()) for line in _symptoms(number, signal)]
    notices = sorted(f"signal {each.signal} " * (each.signal is not None) + each.remark for each in findings.notices)
    forced = [FORCED] * bool(options.get("force"))
    return (
        forced
        + _not_found(options, findings)
        + _changed(findings)
        + _mirrored(recording, findings)
        + raised_noise(findings)
        + symptoms
        + notices
    )


def _symptoms(number: int, signal: SignalFindings) -> Iterator[str]:
    if signal.suggested_code:
        yield suggest_code(number, signal.suggested_code)
    if signal.suggested_link:
        yield suggest_link(number, signal.suggested_link)
    if signal.margin_db is not None and signal.counts.failed_frames and not signal.counts.good_frames:
        weak, hidden = "its Es/N0 is too low", "it has another Gold code, or it lies too close to another signal"
        yield f"no frame of signal {number} could be decoded: {weak if signal.margin_db < _SHORTFALL_DB else hidden}"
    if signal.node_syncs > 1 and not (signal.sync_words or signal.counts.link):
        yield f"the code fits signal {number} in several ways, and only a sync word can tell which gives its data"
    if signal.pairing.is_manchester:
        yield f"signal {number} is Manchester-coded: its bits come in opposite pairs, and are the chips, two a data bit"
    if signal.fewer_points.share:
        yield (
            f"signal {number} changes its constellation: {signal.fewer_points.share:.0%} of its symbols keep to half "
            f"the points of {signal.modulation.value}, and are given as that"
        )
    if signal.outliers.too_many:
        raised = f", so its estimated BER is raised to {signal.estimated_ber:.1e}"
        yield (
            f"the model does not fit signal {number}: {signal.outliers.share:.1%} of its symbols lie further from "
            f"the constellation than its noise explains{raised if signal.estimated_ber > signal.soft_ber else ''}"
        )


def _not_found(options: dict[str, Any], findings: Findings) -> list[str]:
    """What the user expects to have been used, but was not."""
    warnings = []
    if options.get("known") and not any(signal.known for signal in findings.signals.values()):
        warnings.append("no signal sends the known bits, so they were not used")
    multi_amplitude = [
        str(number) for number, signal in sorted(findings.signals.items()) if signal.modulation.is_multi_amplitude
    ]
    if multi_amplitude and all(options.get("differential") or [False]):
        warnings.append(
            f"16 points have no differential coding, so none was undone in signal {' or '.join(multi_amplitude)}"
        )
    codes = options.get("code", [])
    uncoded = [str(number) for number, signal in sorted(findings.signals.items()) if not signal.code]
    if codes and len(uncoded) > codes.count("none"):
        warnings.append(f"the code was not found in signal {' or '.join(uncoded)}, which has no .data file")
    unlinked = [str(number) for number, signal in sorted(findings.signals.items()) if not signal.counts.link]
    if unlinked and (links := options.get("link")):
        warnings.append(
            f"no frame of {' or '.join(links)} was found in signal {' or '.join(unlinked)}: only bits came out"
        )
    words = options.get("sync_word", [])
    without = [str(number) for number, signal in sorted(findings.signals.items()) if not signal.sync_words]
    if any(words) and len(without) > words.count(""):
        warnings.append(f"no sync word was found in signal {' or '.join(without)}, so the bits may be rotated")
    return warnings


def _changed(findings: Findings) -> list[str]:
    """A stream keeps its modulation, so a signal that takes more points goes on under a new number."""
    return [
        f"signal {number} changes its constellation from {old.modulation.value} to {new.modulation.value}, and goes on "
        f"as signal {later}"
        for (number, old), (later, new) in combinations(sorted(findings.signals.items()), 2)
        if new.takes_over_from(old)
    ]


def _mirrored(recording: Recording, findings: Findings) -> list[str]:
    warnings = [
        f"the lock returned at {(recording.first_sample + sample) / recording.sample_rate:.3f} s at the mirror image "
        "of its frequency, as it does when a lost byte exchanges I and Q: the bits from there on may be mirrored"
        for sample in filter(None, [findings.mirrored_since])
    ]
    numbers = [
        str(n) for n, signal in sorted(findings.signals.items()) if 2 * signal.mirrored_words > signal.sync_words
    ]
    if numbers:
        warnings.append(
            f"the sync word has put signal{'s' * (len(numbers) > 1)} {', '.join(numbers)} right, from the mirror image "
            "of GNU Radio's constellation: CCSDS and DVB send QPSK that way, and a mirrored spectrum looks the same"
        )
    return warnings


def _signal(signal: SignalFindings, origin: int) -> dict[str, Any]:
    return {
        "modulation": signal.modulation.value,
        "symbol_rate": signal.symbol_rate,
        "frequency": signal.frequency,
        "gain": signal.gain,
        "rolloff": signal.rolloff,
        **({"ring_ratio": signal.ring_ratio} if signal.ring_ratio else {}),
        "es_n0_db": signal.es_n0_db,
        "estimated_ber": signal.estimated_ber,
        **({"code": signal.code.value, "channel_ber": signal.channel_ber} if signal.code else {}),
        **({"suggested_code": signal.suggested_code.value} if signal.suggested_code else {}),
        **signal.counts.fields(),
        **({"modcods": [x.name for x in signal.modcods], "margin_db": signal.margin_db} if signal.modcods else {}),
        **({"suggested_link": signal.suggested_link} if signal.suggested_link else {}),
        "decided_bits": signal.decided_bits,
        "sync_words": signal.sync_words,
        "frames": signal.frames,
        "known": signal.known,
        "locked": [[origin + start, origin + stop] for start, stop in signal.spans],
    }


def _event(event: Locked | Searching, recording: Recording) -> dict[str, Any]:
    sample = recording.first_sample + int(event.sample)
    where = {"sample": sample, "time": sample / recording.sample_rate}
    if isinstance(event, Searching):
        return {"state": "searching", **where, "reason": event.reason}
    channel = channel_as_json(timed_from_file(event.channel, recording))
    return {"state": "locked", **where, "signals": list(event.signals), "channel": channel}
