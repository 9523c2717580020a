"""Collecting everything wrong with a case, to report it at once with line numbers."""

from dataclasses import dataclass, field

from gpudg.errors import InputError

Key = tuple[str | int, ...]
COMMAND_LINE = 0  # the line number of a value given by --set
_MOST_SHOWN = 40


@dataclass
class Problems:
    source: str
    lines: dict[Key, int] = field(default_factory=dict)
    found: list[tuple[int, str]] = field(default_factory=list)
    stood_in: set[Key] = field(default_factory=set)  # faulty entries that were replaced, to check the rest
    # For each source: the number of its entry, and the place in a table if it came from one.
    source_origins: dict[int, tuple[int, str]] = field(default_factory=dict)

    def add(self, key: Key, message: str, line: int | None = None) -> None:
        if key[:1] == ("sources",) and key[1:] and key[1] in self.source_origins:
            number, row = self.source_origins[int(key[1])]
            key = ("sources", number, *key[2:])
            message = row + message
        if key in self.stood_in:
            return
        if line is None:
            line = self._line_of(key)
        place = self.source
        if line == COMMAND_LINE:
            place += " (--set)"
        elif line is not None:
            place += f", line {line}"
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        self.found.append((line or 0, f"{place}: {name[:200]}: {message}" if name else f"{place}: {message}"))

    def raise_any(self) -> None:
        if self.found:
            raise self.error()

    def error(self) -> InputError:
        """With all that has been found, in the order of the lines."""
        texts = list(dict.fromkeys(text for _, text in sorted(self.found, key=lambda item: item[0])))
        if len(texts) == 1:
            return InputError(texts[0])
        more = [f"and {len(texts) - _MOST_SHOWN} more"] if len(texts) > _MOST_SHOWN else []
        return InputError("\n  ".join([f"{len(texts)} problems:", *texts[:_MOST_SHOWN], *more]))

    def _line_of(self, key: Key) -> int | None:
        """Or of the nearest key around it that was written down."""
        for length in range(len(key), 0, -1):
            if key[:length] in self.lines:
                return self.lines[key[:length]]
        return None
