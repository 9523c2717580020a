"""Every thread's registers and predicates, read and written through the text of SASS operands.

A value is an array with one entry a thread. A 32-bit word is held in an int64, which leaves room for a carry.
"""

import re
import struct
from functools import cache

import numpy as np

from scripts.sass.memory import Array

WORD = 0xFFFFFFFF
SIGN = 0x80000000
_SMALLEST_NORMAL_SINGLE = 1.1754944e-38


def signed(value: Array, bits: int = 32) -> Array:
    """The low bits as a two's-complement number."""
    sign = 1 << (bits - 1)
    return ((value & (2 * sign - 1)) ^ sign) - sign


@cache
def is_predicate(operand: str) -> bool:
    return bool(re.match(r"!?U?P[\dT]", operand))


@cache
def following(register: str, distance: int) -> str:
    """R4 and 1 give R5. The zero register follows itself."""
    return re.sub(r"\d+", lambda number: str(int(number[0]) + distance), register)


@cache
def split_constant(operand: str) -> tuple[int, str]:
    """`c[0x3][R2+0x8]` gives bank 3 and the address `R2+0x8`."""
    bank, address = re.findall(r"\[(.*?)\]", operand)
    return int(bank, 16), address


def _is_immediate(operand: str) -> bool:
    return operand[0] not in "RUc"


def _is_negated(operand: str) -> bool:
    """True of `-R2`, but not of the number `-0x2`."""
    return operand[0] == "-" and operand[1] != "0"


def _single_bits(value: Array) -> Array:
    return value.astype(np.float32).view(np.uint32).astype(np.int64)


class Registers:
    """Writes reach only the enabled threads. Uniform registers are kept for each thread, as the others are."""

    def __init__(self, threads: int, constant_banks: dict[int, bytearray]) -> None:
        self.zero: Array = np.zeros(threads, np.int64)
        self._true = np.ones(threads, bool)
        self._false = np.zeros(threads, bool)
        self._banks = constant_banks
        self._words: dict[str, Array] = {}
        self._predicates: dict[str, Array] = {}
        self.enable(self._true)

    def enable(self, threads: Array) -> int:
        """Chooses the threads that the next instruction acts on, and counts them."""
        count = int(np.count_nonzero(threads))
        self.enabled = threads
        self._all_enabled = count == len(threads)
        return count

    def word(self, operand: str, index: int = 0) -> Array:
        """Word `index` of a register, a constant or an immediate."""
        if operand[0] in "RU":
            return self._words.get(following(operand, index), self.zero)
        if operand[0] != "c":
            return self.zero + ((int(operand, 16) >> 32 * index) & WORD)
        number, address = split_constant(operand)
        bank = self._banks[number]
        if "R" not in address:
            return self.zero + struct.unpack_from("<I", bank, int(address, 16) + 4 * index)[0]
        places = np.where(self.enabled, self.address(address), 0) // 4 + index
        return np.frombuffer(bank, np.uint32, len(bank) // 4)[places].astype(np.int64)

    def integer(self, operand: str) -> Array:
        """A word after any `~` or `-`. Minus zero takes 33 bits, so that it carries."""
        if operand[0] == "~":
            return self.word(operand[1:]) ^ WORD
        if _is_negated(operand):
            return (self.word(operand[1:]) ^ WORD) + 1
        return self.word(operand)

    def wide(self, operand: str) -> Array:
        """A 64-bit integer, from a pair of words."""
        if _is_negated(operand):
            return -self.wide(operand[1:])
        return self.word(operand) | (self.word(operand, 1) << 32)

    def real(self, operand: str, double: bool) -> Array:
        """A number of either precision, as a float64."""
        if operand[0] == "-":
            return -self.real(operand[1:], double)
        if operand[0] == "|":
            return abs(self.real(operand.strip("|"), double))
        if _is_immediate(operand):
            return np.full(len(self.zero), float(operand.replace("QNAN", "nan")))
        if double:
            return self.wide(operand).view(np.float64)
        return self.word(operand).astype(np.uint32).view(np.float32).astype(np.float64)

    def real_bits(self, operand: str) -> Array:
        """The bits of a single-precision operand, unharmed if they are half of a double."""
        if operand[0] == "-":
            return self.real_bits(operand[1:]) ^ SIGN
        return _single_bits(self.real(operand, False)) if _is_immediate(operand) else self.word(operand)

    def predicate(self, operand: str) -> Array:
        if operand[0] == "!":
            return ~self.predicate(operand[1:])
        return self._true if operand[-1] == "T" else self._predicates.get(operand, self._false)

    def address(self, operand: str) -> Array:
        """The value of `[R2.64+0x10]`, `[R3.X8+UR4]` and the like."""
        total = self.zero
        for term in operand.strip("[]").split("+"):
            register, _, suffix = term.partition(".")
            if term[0] in "-0":
                total = total + int(term, 16)
            elif suffix == "64":
                total = total + self.wide(register)
            else:
                total = total + signed(self.word(register)) * (int(suffix[1:]) if suffix.startswith("X") else 1)
        return total

    def set_word(self, register: str, value: Array) -> None:
        if register[-1] != "Z":
            value = value & WORD
            self._words[register] = value if self._all_enabled else np.where(self.enabled, value, self.word(register))

    def set_wide(self, register: str, value: Array) -> None:
        self.set_word(register, value)
        self.set_word(following(register, 1), value >> 32)

    def set_real(self, register: str, value: Array, double: bool) -> None:
        """Subnormal singles become zero, as they do under -ftz=true."""
        if double:
            self.set_wide(register, value.view(np.int64))
        else:
            value = value.astype(np.float32)
            self.set_word(register, _single_bits(np.where(abs(value) < _SMALLEST_NORMAL_SINGLE, value * 0, value)))

    def set_predicate(self, predicate: str, value: Array) -> None:
        if predicate[-1] != "T":
            self._predicates[predicate] = np.where(self.enabled, value, self.predicate(predicate))
