"""Reading a config or a file of rules."""

import re
import tomllib
from pathlib import Path
from typing import Any

import decompose_core as dc

MAX_CONFIG_BYTES = 2**20
MAX_DEPTH = 32

# The parser's time and memory grow with the square of a key's length.
LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)
_SLIPS = {
    r"[\u2018\u2019\u201c-\u201e]": 'write straight quotes (") in place of the curly ones',
    r"\xa0": "write plain spaces in place of the non-breaking ones",
    r"^\{\\rtf": "the file is rich text. Save it as plain text",
    r"(?i)=\s*(true|false|yes|no)\s*$": "write true or false in small letters",
    r"=\s*([^\W\d]|\d+%)": 'put text in quotes, as in name = "count"',
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise dc.InputError(f"Cannot read {path}: {error.strerror}. Check its name.") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise dc.InputError(
            f"{path} is past the limit of {MAX_CONFIG_BYTES >> 20} MiB for a config. Keep the rows "
            'in a table, and name it with target = "table.csv".'
        )
    try:
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeError:
        raise dc.InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    try:
        if LONG_KEY.search(text):
            raise RecursionError
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep(str(path)) from None
    except ValueError as error:
        raise dc.InputError(f"{path} is not valid TOML: {error}.{_cure(text, error)}") from None
    check_depth(content, str(path))
    return content


def _cure(text: str, error: ValueError) -> str:
    """What a word processor or a newcomer has most likely done to the line at fault."""
    lines, at = text.split("\n"), re.search(r"at line (\d+)", str(error))
    line = lines[int(at[1]) - 1 if at else -1][:200]
    for pattern, cure in _SLIPS.items():
        if re.search(pattern, line):
            return f" In {line.strip()[:60]!r}, {cure}."
    return ""


def check_depth(value: Any, source: str) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        nested = (each for each in level if isinstance(each, dict | list))
        level = [x for each in nested for x in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise too_deep(source)


def too_deep(source: str) -> dc.InputError:
    return dc.InputError(
        f"{source} nests keys or lists past the limit of {MAX_DEPTH} levels. No setting is that "
        "deep, so check it for a slip."
    )
