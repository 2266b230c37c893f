"""What all readers share: the file's bytes, its text, its units and its axes."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from pathlib import Path

import numpy as np

from grainlab.errors import FileError

LARGEST_FILE = 256 * 2**20
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "km": 1e3, "in": 0.0254}
LENGTHS["ft"] = 0.3048
_SPELLINGS = {
    "μm": "um", "micron": "um", "micrometre": "um", "micrometer": "um", "millimetre": "mm",
    "millimeter": "mm", "centimetre": "cm", "centimeter": "cm", "metre": "m", "meter": "m",
    "inch": "in", "inche": "in",
}  # fmt: skip
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# For each axis of a file that is up, the rows are where its x, y and z go.
UPRIGHT = {
    "z": [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "y": [(1, 0, 0), (0, 0, 1), (0, -1, 0)],
    "x": [(0, 0, 1), (0, 1, 0), (-1, 0, 0)],
    "-z": [(1, 0, 0), (0, -1, 0), (0, 0, -1)],
    "-y": [(1, 0, 0), (0, 0, -1), (0, 1, 0)],
    "-x": [(0, 0, -1), (0, 1, 0), (1, 0, 0)],
}


def contents(path: str | os.PathLike[str]) -> bytes:
    """A file's bytes. One that is too large is refused unread."""
    try:
        if not Path(path).is_file():
            raise FileError(f"there is no file {path}; check the path", "path")
        if (size := Path(path).stat().st_size) > LARGEST_FILE:
            cause = f"{path} has {size >> 20:,} MB, and the limit is {LARGEST_FILE >> 20}"
            raise FileError(f"{cause}; export fewer frames, or a coarser mesh")
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read {path}: {error}; check the path") from None


def decompressed(raw: bytes, limit: int = LARGEST_FILE) -> bytes:
    """The bytes as they are, or what they hold if they are gzip. No more than `limit` is made."""
    if not raw.startswith(b"\x1f\x8b\x08"):
        return raw
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            plain = file.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(f"it is not a whole gzip file ({error}); copy it again") from None
    if len(plain) > limit:
        cause = f"it unpacks to more than the limit of {limit >> 20} MB"
        raise FileError(f"{cause}; export fewer frames or grains, or a coarser mesh")
    return plain


def _legacy_page(raw: bytes) -> str:
    """Western text seldom has three accented letters running, and most other scripts do."""
    if re.search(rb"[\x80-\xff]{3}", raw):
        from charset_normalizer import from_bytes

        pages = [f"cp{number}" for number in (1251, 1253, 1255, 1256, 932, 936, 949, 950, 1252)]
        lines = b"\n".join(line for line in raw[:100_000].splitlines() if not line.isascii())
        if (best := from_bytes(lines, cp_isolation=pages).best()) is not None:
            return best.encoding
    return "cp1252"


def decoded(raw: bytes) -> tuple[str, str]:
    """Text with plain line ends, and its encoding. A Windows code page can only be a guess."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:2].count(0) == 1:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        encoding = _legacy_page(raw) if encoding == "utf-8" else encoding
        text = raw.decode(encoding, "replace")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, encoding


def lines_of(raw: bytes) -> list[str]:
    text = decoded(raw)[0].rstrip("\0\x1a")
    if "\0" in text:
        raise FileError("it is not a text file; export it from its program as text")
    if not text.strip():
        raise FileError("it is empty; export it again")
    return text.replace("−", "-").split("\n")


def at_line(number: int, cause: str, question: str = "") -> FileError:
    return FileError(f"line {number}: {cause}", question)


def numbers(rows: list[tuple[int, list[str]]], columns: list[int]) -> np.ndarray:
    """Some columns of numbered rows of words."""
    try:
        values = np.array([[words[k] for k in columns] for _, words in rows], float)
        if np.isfinite(values).all():
            return values.reshape(-1, len(columns))
    except ValueError, IndexError:
        pass
    return np.array([[_number(line, words, k) for k in columns] for line, words in rows])


def _number(line: int, words: list[str], column: int) -> float:
    if column >= len(words):
        cause = f"it has {len(words)} values, and needs {column + 1}"
        raise at_line(line, f"{cause}; the file may be cut short, so export it again")
    try:
        if np.isfinite(value := float(words[column].replace(",", ".").lower().replace("d", "e"))):
            return value
    except ValueError:
        pass
    raise at_line(line, f'"{words[column][:30]}" is not a finite number; correct it')


def length_unit(text: str) -> str | None:
    """The key of `LENGTHS` that a word spells, if any."""
    word = unicodedata.normalize("NFKC", text).strip().lower()
    word = _SPELLINGS.get(word.removesuffix("s"), word)
    return word if word in LENGTHS else None


def metres(unit: str | None, marked: str | None = None) -> float:
    """The factor for lengths in the unit that was asked for, or that the file is `marked` with."""
    if unit is not None and length_unit(unit) is None:
        raise FileError(f'"{unit}" is not a length; use one of {", ".join(LENGTHS)}', "unit")
    if unit and marked and length_unit(unit) != marked:
        raise FileError(f"the file is marked as {marked}, not {unit}; leave `unit` out", "unit")
    return LENGTHS[marked or length_unit(unit or "m") or "m"]
