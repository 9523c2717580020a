"""Reading text as people save it, and showing it back to them."""

import codecs
import csv
import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gpudg.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A # starts a comment, but not in a row like `#1, 0, 0, 0` or `#DIV/0!, 2`.
_NOT_DATA = re.compile(r"\s*(sep=|#\s|#(?!.*[,;\t][-+\s]*[\d.]))", re.IGNORECASE)


def read_head(path: Path, count: int) -> bytes:
    """Its first bytes, or with -1 all of them."""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not a valid file name"
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    data = read_head(path, -1 if limit is None else limit + 1)
    if limit is not None and len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB. Is it the right file?")
    return data


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:40]
    if len(head) >= 4 and head[1::2].count(0) > len(head) // 3:
        return "utf-16-le"
    if len(head) >= 4 and head[0::2].count(0) > len(head) // 3:
        return "utf-16-be"
    return "utf-8"


def as_utf8(data: bytes) -> bytes:
    """Without any byte-order mark. Bytes in a legacy code page stay as they are."""
    encoding = encoding_of(data)
    if encoding.startswith("utf-8"):
        return data.removeprefix(codecs.BOM_UTF8)
    return data.decode(encoding, "replace").encode()


def read_text(path: Path, limit: int | None = None) -> str:
    """The file's text with Unix line ends. A legacy code page is refused, since it cannot be told."""
    data = read_bytes(path, limit)
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not valid {encoding} text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def decode_name(name: bytes) -> str:
    """A name from a mesh file. Those that are not UTF-8 come from Western Windows programs."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def data_lines(path: Path) -> list[tuple[int, str]]:
    """The lines of a CSV file that are neither empty nor comments, each with its number."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(' \t,;"') and not _NOT_DATA.match(line)
    ]
    if not lines:
        raise InputError(f"{path}: holds no rows. Is it the right file?")
    return lines


def read_table(path: Path, one_column: bool = False) -> list[tuple[int, list[str]]]:
    """The rows of a CSV file, each with its line number.

    Fields are split at tabs, semicolons, commas or spaces, whichever the last row uses. Where
    the comma does not split them it is a decimal mark, and is returned as a point in numbers.
    """
    lines = data_lines(path)
    last_line = lines[-1][1].strip()
    delimiter = ";" if one_column else next((mark for mark in "\t;," if mark in last_line), " ")
    rows = []
    for number, line in lines:
        try:
            row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise InputError(f"{path}, line {number}: is not a CSV row. Save the file again as CSV.") from None
        fields = [_plain_number(field.strip(), delimiter != ",") for field in row]
        while fields and not fields[-1]:
            fields.pop()
        rows.append((number, fields))
    return rows


def _plain_number(field: str, decimal_comma: bool) -> str:
    plain = field.replace("\N{MINUS SIGN}", "-").replace(",", "." if decimal_comma else ",")
    return plain if is_number(plain) else field


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def suggestion(word: str, known: Iterable[str]) -> str:
    by_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:200], by_case, n=1, cutoff=0.5)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""


def position(point: Iterable[float], digits: int = 10) -> str:
    return "(" + ", ".join(f"{value:.{digits}g}" for value in point) + ")"


def listing(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def size_text(size: float) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.1f} MiB"


def orders_text(cells_by_order: Mapping[Any, int]) -> str:
    if len(cells_by_order) == 1:
        return f"order {next(iter(cells_by_order))}"
    return "orders " + ", ".join(f"{order} ({count:,} cells)" for order, count in cells_by_order.items())
