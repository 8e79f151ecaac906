"""A zip file of one JSON document and plain numeric arrays. Nothing in it is ever executed."""

import json
import math
import os
import reprlib
import secrets
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import decompose_core as dc
from decompose_core.model import limits

_HEADER = "result.json"


class DamageError(Exception):
    """The file is not what `write_archive` writes."""


def write_archive(target: Any, header: Mapping[str, Any], arrays: Mapping[str, dc.Array]) -> None:
    """Write the whole file, or leave what was there."""
    path = _as_path(target)
    try:
        document = json.dumps(header, default=_plain).encode()
    except (RecursionError, TypeError, ValueError) as error:
        raise dc.InputError(f"Only plain data can be saved: {error}.") from error
    _check_size(path, len(document), sum(array.nbytes for array in arrays.values()))
    temporary = path.parent / f".{path.name}.{secrets.token_hex(4)}.tmp"
    try:
        with temporary.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo(_HEADER), document)
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise dc.InputError(
            f"Cannot write {path}: {error.strerror}. Choose a file in a folder that exists and "
            "is writable."
        ) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def read_archive(source: Any) -> tuple[Any, dict[str, dc.Array]]:
    """The document, and the arrays by name."""
    path = _as_path(source)
    try:
        file = path.open("rb")
    except OSError as error:
        raise dc.InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            array_bytes = sum(member.file_size for member in members)
            _check_size(path, archive.getinfo(_HEADER).file_size, array_bytes)
            header = json.loads(archive.read(_HEADER))
            return header, {m.filename.removesuffix(".npy"): _read(archive, m) for m in members}
    except dc.InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise DamageError(str(error)) from error


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> dc.Array:
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        # The shape is checked first, or a few bytes could ask for any amount of memory.
        if dtype.kind not in "bif" or math.prod(shape) * dtype.itemsize > member.file_size:
            raise DamageError(f"{member.filename} is not the array of numbers that it claims")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _check_size(path: Path, header_bytes: int, array_bytes: int) -> None:
    if header_bytes > limits.MAX_SAVED_HEADER_BYTES or array_bytes > limits.MAX_SAVED_BYTES:
        raise dc.InputError(
            f"{path} is past the limit for a saved result: {limits.MAX_SAVED_BYTES >> 30} GiB of "
            f"arrays and {limits.MAX_SAVED_HEADER_BYTES >> 20} MiB of text. Save a smaller split."
        )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r} is not a number, text, list or mapping")


def _as_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in os.fsdecode(given):
        raise dc.InputError(f"Expected the path of a file, not {reprlib.repr(given)}.")
    return Path(os.fsdecode(given))
