"""Sound files other than WAV, which libsndfile decodes: FLAC, Ogg, AIFF and more."""

import re
from pathlib import Path

from sdis_gr.errors import InputError
from sdis_gr.recordings.converting import Pieces, generated
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source

_MAGIC = re.compile(rb"fLaC|OggS|FORM....AIF[FC]|RIFX....WAVE|riff\x2e\x91\xcf\x11|caff\0\x01|\.snd\0", re.DOTALL)
_FRAMES = 1 << 14


def is_audio(head: bytes) -> bool:
    return bool(_MAGIC.match(head))


def read_audio(source: Source, path: Path | None) -> Layout:
    """`path` is None unless the source is that very file."""
    import soundfile

    if path is None:
        raise InputError("of sound files, only WAV can be piped or read from a compressed file: name the file itself")

    def pieces() -> Pieces:
        try:
            with soundfile.SoundFile(path) as file:
                while len(frames := file.read(_FRAMES, "float32")):
                    yield frames.astype("<f4").tobytes()
        except soundfile.LibsndfileError as error:
            raise InputError(f"the sound file is damaged or unsupported: {error.error_string}") from None

    decoded, info = generated(source, pieces), soundfile.info(path)
    segments, rate = (rest_of(decoded),), float(info.samplerate)
    return Layout(info.format, decoded.open, Encoding.named("rf32"), segments, rate, (), info.channels, is_sound=True)
