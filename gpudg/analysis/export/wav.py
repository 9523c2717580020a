"""WAV files of 32-bit floats. SciPy writes only the plain header, which is not valid for over two channels."""

import struct
import uuid

import numpy as np

from gpudg.support.arrays import Array

_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_FLOAT_SUBTYPE = uuid.UUID("00000003-0000-0010-8000-00aa00389b71")
_NO_LOUDSPEAKERS = 0  # as the mask of channels, so that no player takes them for surround sound
_BITS = 32


def wav_bytes(samples: Array, rate: int) -> bytes:
    """From (frames, channels)."""
    frames, channels = samples.shape
    frame_size = channels * _BITS // 8
    extension = struct.pack("<HI", _BITS, _NO_LOUDSPEAKERS) + _FLOAT_SUBTYPE.bytes_le if channels > 2 else b""
    tag = _EXTENSIBLE if extension else _FLOAT
    form = struct.pack("<HHIIHHH", tag, channels, rate, rate * frame_size, frame_size, _BITS, len(extension))
    chunks = (
        _chunk(b"fmt ", form + extension),
        _chunk(b"fact", struct.pack("<I", frames)),
        _chunk(b"data", np.ascontiguousarray(samples, "<f4").tobytes()),
    )
    return _chunk(b"RIFF", b"".join([b"WAVE", *chunks]))


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body
