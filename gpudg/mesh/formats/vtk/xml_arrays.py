"""The arrays of a VTK XML file: as text, in base64 or raw, in line or appended, and perhaps compressed."""

import base64
import lzma
import re
import zlib
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from gpudg.errors import import_extra
from gpudg.mesh.formats.cursors import DamagedError, TextCursor, whole
from gpudg.mesh.formats.source import Source, room_for_a_file
from gpudg.support.arrays import Array, offsets

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
_MOST_LZ4_PACKING = 256


def parse_xml(text: bytes) -> Element:
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise DamagedError(f"its XML breaks off at line {error.position[0]}") from None


class XmlFile:
    def __init__(self, source: Source) -> None:
        self._source = source
        data = source.unmarked
        # Raw bytes are not XML, so the appended data is cut off before the rest is parsed.
        appended = _APPENDED.search(data)
        self.root = parse_xml(data[: appended.start()] + b"</VTKFile>" if appended else data)
        self.grid_type = self.root.get("type", "")
        self._appended = memoryview(data)[appended.end() : data.rfind(b"</AppendedData")] if appended else b""
        self._is_raw = bool(appended and b"raw" in appended[1])
        self._offsets = np.unique([int(each.attrib["offset"]) for each in self.root.iterfind(".//*[@offset]")])
        self._byte_order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header_type = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor", "")

    def values(self, array: Element, count: int) -> Array:
        """As (count,). Strings come as bytes."""
        is_string = array.attrib["type"] == "String"
        dtype = np.dtype(np.uint8) if is_string else self._dtype(array.attrib["type"])
        if array.get("format", "ascii") == "ascii":
            numbers = TextCursor(_own_text(array)).values
            values = (numbers if dtype.kind == "f" else whole(numbers)).astype(dtype)
        else:
            values = np.frombuffer(self._unpacked(self._stored_bytes(array)), dtype)
        if is_string:
            values = np.array(values.tobytes().split(b"\0")[:-1], "S")
        if len(values) != count:
            raise DamagedError(f"the array {array.get('Name', '')[:60]!r} has {len(values)} values, not {count}")
        return values

    def _dtype(self, name: str) -> np.dtype:
        found = re.fullmatch(r"(Float|Int|UInt)(8|16|32|64)", name)
        if not found:
            raise DamagedError(f"an array has the unknown type {name[:20]!r}")
        return np.dtype(name.lower()).newbyteorder(self._byte_order)  # type: ignore[arg-type]

    def _stored_bytes(self, array: Element) -> bytes:
        if array.get("format") != "appended":
            return _from_base64(_own_text(array))
        start = int(array.attrib["offset"])
        stop = self._offsets[self._offsets > start].min(initial=len(self._appended))
        stored = bytes(self._appended[start:stop])
        return stored if self._is_raw else _from_base64(stored)

    def _unpacked(self, stored: bytes) -> bytes:
        """Plain data comes after its length. Compressed data comes in blocks, after a table of their lengths."""
        word = self._header_type.itemsize
        first = int(np.frombuffer(stored, self._header_type, 1)[0])
        if not self._compressor:
            return stored[word : word + first]
        if first == 0:
            return b""
        header = np.frombuffer(stored, self._header_type, 3 + first).astype(np.int64)
        block_size = int(header[1])
        lengths = header[3:]
        if not 0 < first * block_size < room_for_a_file():
            raise DamagedError("an array promises more than memory allows")
        starts = header.size * word + offsets(lengths)
        return b"".join(self._decompressed(stored[at : at + size], block_size) for at, size in zip(starts, lengths))

    def _decompressed(self, block: bytes, most: int) -> bytes:
        if self._compressor == "vtkZLibDataCompressor":
            inflater = zlib.decompressobj()
            data = inflater.decompress(block, most + 1)
            if not inflater.eof:
                raise DamagedError("a compressed block is not whole")
            return data
        if self._compressor == "vtkLZMADataCompressor":
            return lzma.LZMADecompressor(memlimit=1 << 28).decompress(block, most + 1)
        if self._compressor == "vtkLZ4DataCompressor":
            lz4 = import_extra("lz4.block", "formats", f"{self._source.path}: reading LZ4 compression")
            return lz4.decompress(block, uncompressed_size=min(most, _MOST_LZ4_PACKING * len(block)))
        raise self._source.error(f"is packed by {self._compressor[:60]}, which gpudg does not read. Save it with zlib.")


def _own_text(array: Element) -> bytes:
    """Notes about an array may stand among its values."""
    return "".join([array.text or "", *(child.tail or "" for child in array)]).encode()


def _from_base64(text: bytes) -> bytes:
    """A header may be encoded on its own, which leaves padding in the middle."""
    stretches = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(base64.b64decode(stretch, validate=True) for stretch in stretches)
