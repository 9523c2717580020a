"""A mesh file's content, unpacked if it is gzipped, and the other files that it brings in."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import h5py

from gpudg.errors import InputError
from gpudg.mesh.formats.cursors import DamagedError
from gpudg.support.arrays import Array
from gpudg.support.limits import available_memory
from gpudg.support.text import decode_name, encoding_of, read_bytes

_GZIP_MARK = b"\x1f\x8b"
_MOST_INCLUDE_DEPTH = 50
_MOST_INCLUDES = 10_000
_MOST_PACKING = 2000  # no compression that HDF5 files use does better on a mesh


def room_for_a_file() -> float:
    """In bytes. Reading a mesh takes several times its file's size."""
    return available_memory() / 4


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    data: bytes

    @classmethod
    def open(cls, path: Path) -> "Source":
        data = read_bytes(path)
        return cls(path, _unzipped(path, data) if data.startswith(_GZIP_MARK) else data)

    @property
    def suffix(self) -> str:
        """In lower case, and without a final .gz."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @cached_property
    def unmarked(self) -> bytes:
        """The data with any UTF-16 or UTF-32 made UTF-8. Binary parts of other files are left as they are."""
        encoding = encoding_of(self.data)
        if encoding == "utf-8-sig":
            return self.data[3:]
        return self.data if encoding == "utf-8" else self.data.decode(encoding, "replace").encode()

    def text(self) -> bytes:
        """For a file that is all text: with Unix line ends."""
        return self.unmarked.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def beside(self, name: str, top: Path | None = None) -> Path:
        """A file that this one names. It is sought beside this file, and then beside the `top` one."""
        relative = name.strip().replace("\\", "/")
        for folder in (self.path.parent, (top or self.path).parent):
            for path in (folder / relative, folder / f"{relative}.gz"):
                if "\0" not in relative and len(relative) < 4096 and path.is_file():
                    return path
        raise self.error(f"needs the file {name[:200]!r}, which is not there. Put it beside this one.")

    @contextmanager
    def hdf5(self) -> Iterator[h5py.File]:
        with h5py.File(io.BytesIO(self.data), "r") as file:
            yield file


def read_dataset(dataset: h5py.Dataset) -> Array:
    """A damaged header can promise any size, and HDF5 would fill in what the file does not hold."""
    held = dataset.id.get_storage_size()
    if dataset.nbytes > min(_MOST_PACKING * held + 2**20, room_for_a_file()) and not dataset.is_virtual:
        raise DamagedError(f"{dataset.name} promises more than the file holds or memory allows")
    return dataset[()]


def attribute_text(value: object) -> str:
    return decode_name(value.partition(b"\0")[0]).strip() if isinstance(value, bytes) else str(value).strip()


def with_includes(source: Source, statement: re.Pattern[bytes], clean: Callable[[bytes], bytes]) -> bytes:
    """The text with each included file in the place of its statement, whose last group to match is the file's name.

    `clean` takes the comments out of each file first.
    """
    count = 0
    size = 0

    def expand(current: Source, chain: list[Path]) -> bytes:
        def included(found: re.Match[bytes]) -> bytes:
            nonlocal count, size
            name = b"".join(line.strip() for line in found[found.lastindex or 0].splitlines())
            path = current.beside(decode_name(name), source.path)
            if path.resolve() in chain:
                raise current.error(f"includes {path.name}, which leads back to itself. Remove that include loop.")
            other = Source.open(path)
            count = count + 1
            size = size + len(other.data)
            if len(chain) > _MOST_INCLUDE_DEPTH or count > _MOST_INCLUDES or size > room_for_a_file():
                raise source.error("includes too many files, or too deeply. Export it as one file.")
            kept = found.groupdict().get("kept") or b""
            return kept + b"\n" + expand(other, [*chain, path.resolve()]) + b"\n"

        return statement.sub(included, clean(current.text()))

    return expand(source, [source.path.resolve()])


def _unzipped(path: Path, data: bytes) -> bytes:
    parts = []
    size = 0
    room = room_for_a_file()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while part := file.read(1 << 24):
                parts.append(part)
                size += len(part)
                if size > room:
                    raise InputError(f"{path}: unpacks to more than memory allows. Is it the right file?")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: is a gzip file that is cut short or damaged. Copy it again.") from None
    return b"".join(parts)
