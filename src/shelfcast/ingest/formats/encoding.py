"""Text files of any usual encoding and line end, as blocks of whole UTF-8 lines."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from shelfcast.errors import InputError
from shelfcast.ingest import limits

BLOCK_BYTES = 32 * 2**20
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp850", "mac_roman", "cp1250")
_OTHER_SCRIPTS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
_STRAY = re.compile("[\udc80-\udcff]+")
_WESTERN_LETTERS = "áàâãäçéèêëíîïñóôõöúùûüß"
# What the letters of other code pages turn into in cp1252: rare signs, and signs inside words.
_OUT_OF_PLACE = re.compile(
    "[\ufffd\u201aƒ†‡\u02c6‰ŠšŽžŸ\u02dc\u2039\u203a¤¦¨¬¯\xb8]|[a-z][À-ÖØ-Þ]|[a-zA-Z][„¡¿¢£¥§]"
    "|[a-zA-Z][“”…•™©®«»±¶¹²³][a-z]|(?<![^\\s,;|])[”™€][a-z]|[a-z][\u2013\u2014][a-z]"
)


class TextFile:
    """`encoding` says what has been found so far: the first lines may well be plain ASCII."""

    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        self.path, self.name = path, name
        with path.open("rb") as file:
            magic = file.read(6)
        self._open = next((o for m, o in _PACKERS.items() if magic.startswith(m)), open)
        self._declared = encoding
        self._legacy: str | None = None
        self.encoding = "utf-8"

    @property
    def guessed(self) -> bool:
        return self._legacy is not None

    def blocks(self) -> Iterator[bytes]:
        """Each block ends with a line feed, and no other line end is left in it."""
        rest = b""
        for piece in self._ended(self._pieces()):
            text = rest + piece
            # A final CR may be the first half of a CRLF.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            first = re.search(rb"[\r\n]|\Z", text)
            if first and first.start() > limits.LINE_BYTES:
                raise InputError(
                    f"{self.name} has a line longer than the limit of "
                    f"{limits.LINE_BYTES // 2**20} MB. Export it with a record on each line."
                )
            block, rest = text[:end], text[end:]
            if block:
                yield self._clean(block)

    @staticmethod
    def _ended(pieces: Iterator[bytes]) -> Iterator[bytes]:
        """With a line feed at the very end, so that a last line stays with those above it."""
        for piece, following in pairwise(chain(pieces, [None])):
            assert piece is not None
            if following is None and not (piece := piece.rstrip(b"\x1a\x00")).endswith(b"\n"):
                piece += b"\n"
            yield piece

    def whole(self, limit: int) -> bytes | None:
        """All the text, however long its lines, or None if there is more than the limit."""
        content = bytearray()
        for piece in self._pieces():
            content += piece
            if len(content) > limit:
                return None
        return self._clean(bytes(content))

    def start(self) -> bytes:
        return next(self._pieces(4096), b"")

    def _pieces(self, size: int | None = None) -> Iterator[bytes]:
        try:
            with self._open(self.path, "rb") as file:
                piece = file.read(size or BLOCK_BYTES)
                encoding = _marked_encoding(piece) or self._declared
                if piece.startswith(codecs.BOM_UTF8):
                    piece, encoding = piece.removeprefix(codecs.BOM_UTF8), None
                decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
                self.encoding = encoding or self.encoding
                while piece:
                    yield decoder.decode(piece).encode() if decoder else piece
                    piece = file.read(size or BLOCK_BYTES)
        except UnicodeError:
            raise InputError(
                f"{self.name} is not valid {self.encoding}. Name its encoding with "
                "--set data.encoding=NAME, or save it as UTF-8."
            ) from None
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{self.name} is damaged or cut short: {error}.") from None

    def _clean(self, block: bytes) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if block.isascii() or _is_utf8(block):
            return block
        escaped = block.decode(errors="surrogateescape")
        invalid = len(block) - len(escaped.encode(errors="ignore"))
        if len(block) - len(escaped) > 2 * invalid:
            self.encoding = "utf-8 with some cp1252"
            return _STRAY.sub(lambda found: _as_cp1252(found[0]), escaped).encode()
        legacy = self.encoding = self._legacy = self._legacy or _legacy_encoding(block)
        if legacy not in _WESTERN or len(escaped) == len(block):
            return block.decode(legacy, errors="replace").encode()
        # Exports from two systems, joined into one file.
        return b"\n".join(
            line if _is_utf8(line) else line.decode(legacy, errors="replace").encode()
            for line in block.split(b"\n")
        )


def _as_cp1252(escaped: str) -> str:
    return escaped.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) * 0.7 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) * 0.7 and not odd.count(0):
        return "utf-16-be"
    return None


def _legacy_encoding(block: bytes) -> str:
    lines = [line for line in block.split(b"\n") if not line.isascii()][:500]
    sample = b"\n".join(line[:2000] for line in lines if not _is_utf8(line))
    runs = [len(run) for run in re.findall(rb"[\x80-\x9f\xa1-\xff]+", sample)]
    if sum(run for run in runs if run > 2) > sum(runs) / 3:
        # Whole words outside ASCII: another script. For the odd accent, the detector errs often.
        from charset_normalizer import from_bytes

        if found := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return found.encoding
    if len(_OUT_OF_PLACE.findall(sample.decode("cp1252", errors="replace"))) <= sum(runs) / 10:
        return "cp1252"

    def plausibility(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace")
        letters = sum(char in _WESTERN_LETTERS for char in text.lower())
        signs = len(re.findall("[\xa0€£°ºª®™\u2013\u2019]", text))
        return letters + signs - len(re.findall(r"[a-z][À-Þ]|\ufffd", text))

    return max(_WESTERN, key=plausibility)
