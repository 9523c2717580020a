"""Tables of plain numbers that rise in their first column, as spreadsheets save them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.support.arrays import Floats, Indices
from gpudg.support.text import is_number, read_table


@dataclass(frozen=True, eq=False, kw_only=True)
class NumberTable:
    path: Path
    header: list[str]  # in lower case, with any row of units; empty texts if it has none
    lines: Indices  # (rows,)
    values: Floats  # (rows, columns)

    def sorted_by(self, column: int, what: str) -> "NumberTable":
        """Rows may rise or fall, but not turn back. `what` the column holds is for the message."""
        steps = np.diff(self.values[:, column])
        if len(back := np.flatnonzero(steps * (steps[0] or 1) <= 0)):
            raise InputError(
                f"{self.path}, line {self.lines[back[0] + 1]}: the {what} repeats or turns back. Sort the rows, and "
                "give each once."
            )
        rising = np.argsort(self.values[:, column])
        return NumberTable(path=self.path, header=self.header, lines=self.lines[rising], values=self.values[rising])


def read_numbers(path: Path, columns: tuple[str, ...]) -> NumberTable:
    """`columns` says what each should hold, for messages. Titles may come first, and remarks after the numbers."""
    rows = read_table(path)
    width = len(columns)
    form = f"`{', '.join(columns)}`"
    first = next((number for number, (_, row) in enumerate(rows) if row and is_number(row[0])), len(rows))
    if len(rows) - first < 2:
        raise InputError(f"{path}: needs two or more rows of {form}.")
    for line, row in rows[first:]:
        is_plain = len(row) >= width and all(is_number(field) and np.isfinite(float(field)) for field in row[:width])
        if not is_plain or any(map(is_number, row[width:])):
            raise InputError(
                f"{path}, line {line}: {', '.join(row)[:60]!r} is not {form}. Write {width} plain numbers, with no "
                "units or thousands separators."
            )
    headers = [row for _, row in rows[:first] if len(row) >= width]
    return NumberTable(
        path=path,
        header=[" ".join(row[column] for row in headers).lower() for column in range(width)],
        lines=np.array([line for line, _ in rows[first:]]),
        values=np.array([row[:width] for _, row in rows[first:]], float),
    )
