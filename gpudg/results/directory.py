"""Owning a results directory: one run at a time, and nothing replaced unasked."""

import contextlib
import errno
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

from gpudg.errors import InputError
from gpudg.meshing.store import MESH, RECORD, StoredMesh
from gpudg.results.files import FORMAT_VERSION, replacing
from gpudg.support.log import log

SUMMARY = "summary.json"
FIELDS = "fields.vtkhdf"
RECEIVERS = "receivers.h5"
CHECKPOINT = "checkpoint.h5"
SPECTRA = "spectra.vtkhdf"
FAR_FIELD = "far_field.h5"
OWN_FILES = (SUMMARY, FIELDS, RECEIVERS, CHECKPOINT, SPECTRA, FAR_FIELD, RECORD)
PIECES = "pieces"  # the files that the two indices point to
GEOMETRY, CELL_DATA = "geometry", "cells"  # the stems of their pieces
_SUBMISSION = ".submission"  # names the batch job that these results come from
_PIECE = re.compile(r"(geometry|cells|step-\d+|bundle-\d+-\d+|state-\d+)\.\d+\.h5(\.partial)?")


class Directory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: int | None = None

    def claim(self, may_replace: bool, create: bool) -> None:
        """Locks the directory, and refuses one with results. Without `create`, nothing is written."""
        if self._lock is None and (create or (self.path / ".lock").exists()):
            self._take_lock()
        if not may_replace and any((self.path / name).exists() for name in OWN_FILES):
            raise InputError(
                f"{self.path}: already holds results. Pass --resume or --overwrite, or choose another output.directory."
            )

    def _take_lock(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot hold results ({error.strerror}). Choose another output.directory."
            ) from None
        try:
            _lock(self._lock)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"{self.path}: is in use by another run. Wait for it, or choose another output.directory."
                ) from None
            log.warning(f"{self.path}: this file system has no locks, so make sure that no other run writes here.")

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def clear(self, summary: dict[str, Any], submission: str) -> None:
        """Removes our own files and no others, each index before its pieces. An old summary is replaced
        first, so that it never vouches for what is left."""
        if (self.path / SUMMARY).exists():
            self.write_summary(summary)
        self.remove(CHECKPOINT, FIELDS, SPECTRA, FAR_FIELD, _SUBMISSION)
        remove_pieces(self.path, "", set())
        if submission:
            with replacing(self.path / _SUBMISSION) as file:
                file.write(os.fsencode(submission))

    def keep_mesh(self, stored: StoredMesh | None) -> None:
        """The one that was made for these results, in place of any other."""
        if stored is None:
            if (self.path / RECORD).exists():
                self.remove(RECORD, MESH)
        elif stored.directory != self.path:
            for name in (MESH, RECORD):
                with replacing(self.path / name) as file:
                    file.write((stored.directory / name).read_bytes())

    def remove(self, *names: str) -> None:
        try:
            for name in names:
                (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be removed ({error.strerror}). Choose another output.directory."
            ) from None

    def was_cleared_for(self, submission: str) -> bool:
        with contextlib.suppress(OSError):
            return (self.path / _SUBMISSION).read_bytes() == os.fsencode(submission)
        return False

    def write_summary(self, summary: dict[str, Any]) -> None:
        with replacing(self.path / SUMMARY) as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=1).encode() + b"\n")


def piece_name(stem: str, writer: int) -> str:
    return f"{PIECES}/{stem}.{writer}.h5"


def bytes_held(directory: Path) -> int:
    """By the pieces of the results that are there."""
    total = 0
    with contextlib.suppress(OSError):
        for entry in os.scandir(directory / PIECES):
            total += entry.stat().st_size if _PIECE.fullmatch(entry.name) else 0
    return total


def remove_pieces(directory: Path, prefix: str, kept_stems: set[str]) -> None:
    for path in (directory / PIECES).glob(f"{prefix}*"):
        if (ours := _PIECE.fullmatch(path.name)) and ours[1] not in kept_stems:
            with contextlib.suppress(OSError):
                path.unlink()


def _lock(descriptor: int) -> None:
    """The system drops this lock when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
