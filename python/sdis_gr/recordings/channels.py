"""The choice among a recording's channels, or among the recordings of a collection."""

from collections.abc import Sequence
from dataclasses import replace

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout

MOST_CHANNELS = 64

Choice = tuple[int, ...]  # nothing, one channel, or those of I and of Q


def encoding_of(layout: Layout, choice: Choice) -> Encoding:
    """The one that reads the chosen channel from among the others."""
    stored, count = layout.encoding, layout.channels
    if not choice and count == 2 and not stored.is_complex and layout.two_are_iq:
        choice = (0, 1)
    if not choice and count > 1:
        pair = "" if stored.is_complex else " for a real signal, or two such as --channel 0,1 for I and Q"
        raise InputError(f"it has {count} channels: give --channel with one from 0 to {count - 1}{pair}")
    if max(choice, default=0) >= count:
        held = f"channels 0 to {count - 1}" if count > 1 else "only channel 0"
        raise InputError(f"--channel is {','.join(map(str, choice))}, but it has {held}")
    if len(choice) == 2 and stored.is_complex:
        raise InputError("each of its channels has both I and Q: give --channel one number")
    picks = (2 * choice[0], 2 * choice[0] + 1) if choice and stored.is_complex else choice
    numbers = count * stored.size // stored.width
    chosen = replace(stored, is_complex=stored.is_complex or len(choice) == 2)
    return chosen if picks in ((), tuple(range(numbers))) else replace(chosen, stride=numbers, picks=picks)


def choose_recording(names: Sequence[str], choice: Choice, holder: str) -> tuple[int, Choice]:
    """Its index, and the choice that is left to make among its own channels."""
    if len(names) == 1:
        return 0, choice
    if len(choice) == 1 and choice[0] < len(names):
        return choice[0], ()
    listed = ", ".join(f"{number} for {name[:60]}" for number, name in enumerate(names[:8]))
    advice = f": give --channel {listed}{', ...' * (len(names) > 8)}" if names else ""
    raise InputError(f"the {holder} holds {len(names)} SigMF recordings{advice}")
