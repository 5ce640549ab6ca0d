"""Sound files other than WAV, which libsndfile decodes: FLAC, Ogg, AIFF and more."""

import re
from dataclasses import replace
from pathlib import Path

from sdis_gr.errors import InputError
from sdis_gr.recordings.converting import Pieces, generated
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source

_MAGIC = re.compile(rb"fLaC|OggS|FORM....AIF[FC]|RIFX....WAVE|riff\x2e\x91\xcf\x11|caff\0\x01|\.snd\0", re.DOTALL)
_FRAMES = 1 << 14
_UNKNOWN_LENGTH = 1 << 62  # libsndfile then gives the largest count that it has
_WIDTHS = {"PCM_S8": 1, "PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4}  # bytes; others take up to 8
_MOST_TAG_BYTES = 1 << 16  # FLAC's encoder leaves 8 kB for them


def is_audio(head: bytes) -> bool:
    return bool(_MAGIC.match(head))


def read_audio(source: Source, path: Path | None) -> Layout:
    """`path` is None unless the source is that very file."""
    import soundfile

    if path is None:
        raise InputError("of sound files, only WAV can be piped or read from a compressed file: name the file itself")

    class Forwards(soundfile.SoundFile):
        def seekable(self) -> bool:
            return False  # else it seeks after each read, which fails at the end of a FLAC of unknown length

    def pieces() -> Pieces:
        try:
            with Forwards(path) as file:
                missing = 0 if file.frames >= _UNKNOWN_LENGTH else file.frames
                while len(frames := file.read(_FRAMES, "float32")):
                    missing -= len(frames)
                    yield frames.astype("<f4").tobytes()
        except soundfile.LibsndfileError as error:
            raise InputError(f"the sound file is damaged or unsupported: {error.error_string}") from None
        if missing > 0:
            raise InputError(f"the sound file is damaged or cut short: {missing:,} of its samples are missing")

    decoded, info = generated(source, pieces), soundfile.info(path)
    unread = (source.size or 0) - _MOST_TAG_BYTES - info.frames * info.channels * _WIDTHS.get(info.subtype, 8)
    warnings = ("the sound file is far longer than its header says, and the rest was not read",) * (unread > 0)
    layout = Layout(info.format, decoded.open, Encoding.named("rf32"), (rest_of(decoded),), float(info.samplerate))
    return replace(layout, warnings=warnings, channels=info.channels, is_sound=True)
