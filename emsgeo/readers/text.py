"""Text files in whatever encoding they were saved."""

import codecs
import os
import re
import unicodedata
from collections.abc import Generator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from emsgeo.core import limits, progress
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import warn

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER_PAGES = (
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_HIGH_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]*")
_STRAY = re.compile(r"[\udc80-\udcff]")
_SAMPLE_WORDS = 2000
_STRAYS_AS_CP1252 = "emsgeo-cp1252"
# The everyday characters of each East Asian standard, which sets them apart from the rare ones.
# Korean's are a part of Chinese's, so the narrower comes first.
_EVERYDAY = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x97][\x40-\xfc]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]",
}
# The units of a date or a time are words of one character.
_WORD = re.compile(r"[^\x00-\x7f]{2,}|(?<=\d)[年月日時时分秒년월일시분초]")
PIECE_BYTES = 2**21


def existing_path(path: str | os.PathLike[str]) -> Path:
    """The path, if there is something at it."""
    if re.match(r"(https?|ftp|s3):/", str(path)):
        raise InputError(f"{path} is a web address. Download the file and give its path.")
    found = Path(path).expanduser()
    try:
        if found.exists():
            return found
        siblings = [p.name for p in found.parent.iterdir()] if found.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{found} cannot be opened: {error.strerror}.") from None
    hint = suggestion(found.name, siblings)
    raise InputError(f"{found} does not exist. {hint if '?' in hint else 'Check the path.'}")


def decode_text(path: str | os.PathLike[str], *, encoding: str | None = None) -> str:
    """A file's text with plain newlines. A code page that had to be guessed is warned of."""
    return "".join(text for text, _ in decode_pieces(path, encoding=encoding))


def decode_pieces(
    path: str | os.PathLike[str], *, encoding: str | None = None
) -> Generator[tuple[str, bool], None, None]:
    """As `decode_text`, a few megabytes at a time. Each piece comes with whether it is the last."""
    file = existing_path(path)
    size = file.stat().st_size
    limits.refuse_over(size, limits.MAX_UNPACKED_BYTES, f"bytes in {file.name}", "Split the file.")
    try:
        with file.open("rb") as stream, ExitStack() as stack:
            large = size > 8 * PIECE_BYTES
            advance = large and stack.enter_context(
                progress.stage(f"Reading {file.name}", total=size)
            )
            codec, errors = _find_codec(stream, file.name, encoding)
            decoder = codecs.getincrementaldecoder(codec)(errors)
            held, last = "", False
            stream.seek(0)
            while not last:
                start = stream.tell()
                last = size - start < 1.1 * PIECE_BYTES
                data = stream.read(-1 if last else PIECE_BYTES)
                try:
                    text = held + decoder.decode(data, last)
                except UnicodeError as error:
                    line = _line_at(stream, start + getattr(error, "start", 0))
                    raise InputError(
                        f"{file.name}, line {line}, is not {codec} text. Save the file as UTF-8, "
                        "or set encoding to the one it has."
                    ) from None
                body = text.rstrip("\x1a\0" if last else "\x1a\0\r")
                held = text[len(body) :]
                if "\0" in body:
                    line = _line_at(stream, start) + body.count("\n", 0, body.index("\0"))
                    raise InputError(
                        f"{file.name} is not text: line {line} has a zero byte. "
                        "Check that its suffix is the right one, or export it again."
                    )
                yield _plain_newlines(body if start else body.lstrip("\ufeff")), last
                if advance:
                    advance(len(data))
    except OSError as error:
        raise InputError(
            f"{file} cannot be read: {error.strerror}. If another program has it open, close it."
        ) from None


def count_lines(path: Path) -> int:
    with path.open("rb") as stream:
        return _line_at(stream, path.stat().st_size - 1)


def _line_at(stream: BinaryIO, offset: int) -> int:
    stream.seek(0)
    sizes = (min(PIECE_BYTES, offset - start) for start in range(0, offset, PIECE_BYTES))
    return 1 + sum(stream.read(size).count(b"\n") for size in sizes)


def _plain_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    # Windows programs that translate newlines twice leave \r\r\n.
    text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    return text.replace("\r", "\n")


def _find_codec(stream: BinaryIO, label: str, encoding: str | None) -> tuple[str, str]:
    """The encoding, and what to do with bytes that do not fit it."""
    head = stream.read(2000)
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(head)
    if chosen and marked != "utf-8":
        try:
            b"a".decode(chosen, "ignore")
        except (LookupError, UnicodeError):
            raise InputError(f'There is no encoding "{chosen}". Try "utf-8" or "cp1252".') from None
        return chosen, "strict"
    stream.seek(0)
    sound = 0
    while data := stream.read(PIECE_BYTES) + stream.readline():
        if data.isascii():
            continue
        if (text := _try_decoding(data, "utf-8")) is not None:
            sound += len(data) - len(text)
            continue
        if b"\0" in data.rstrip(b"\0"):
            return "latin-1", "strict"  # The caller refuses it.
        # Files that were joined or edited by hand are UTF-8 but for some stray bytes.
        # Whole runs are judged, since parts of Thai or Chinese words are UTF-8 by chance.
        text = data.decode("utf-8", "surrogateescape")
        runs = re.findall(r"[^\x00-\x7f]+", text)
        strays = [run for run in runs if _STRAY.search(run)]
        unsound = sum(map(len, strays))
        if marked is None and (sound + sum(map(len, runs)) - unsound) * 2 < unsound:
            return guess_code_page(data, label), "replace"
        line = _line_at(stream, stream.tell() - len(data))
        line += text.count("\n", 0, text.index(strays[0]))
        warn(
            "mixed_encoding",
            f"{label} is UTF-8 but for some bytes from line {line} on, which were read as cp1252.",
        )
        return "utf-8", _STRAYS_AS_CP1252
    return "utf-8", "replace"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)  # nosec B101
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAYS_AS_CP1252, _as_cp1252)


def is_utf8(data: bytes) -> bool:
    return _try_decoding(data, "utf-8") is not None


def _try_decoding(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8 or min(even, odd) * 10 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def guess_code_page(data: bytes, label: str) -> str:
    """The likeliest legacy code page, with a warning that shows a word as it was read."""
    words = [word[0] for word in islice(_HIGH_WORD.finditer(data), _SAMPLE_WORDS)]
    sample = b" ".join(words)
    # Accents stand singly among plain letters; other scripts come in runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    lines = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    page = _east_asian_page(lines)
    if not page and in_runs * 2 > sum(byte > 127 for byte in sample):
        from charset_normalizer import from_bytes

        # Almost any bytes are half-width katakana in Japan's page.
        narrow = len(re.findall("[\uff61-\uff9f]", lines.decode("cp932", "replace")))
        pages = [name for name in _OTHER_PAGES if name != "cp932" or narrow * 3 < in_runs]
        best = from_bytes(lines, cp_isolation=pages).best()
        page = best.encoding if best else None
    page = page or min(_LATIN_PAGES, key=lambda name: _oddities(sample, name))
    example = max(words, key=len, default=b"").decode(page, "replace")[:40]
    warn(
        "encoding_guessed",
        f'{label} is not UTF-8 and was read as {page}, which gives "{example}". '
        "If that is garbled, save the file as UTF-8 or set encoding.",
        quotes=[f'"{example}"'],
    )
    return page


def _east_asian_page(lines: bytes) -> str | None:
    """The page in which the text is words of everyday characters, two bytes each."""
    for page, everyday in _EVERYDAY.items():
        text = _try_decoding(lines, page) or ""
        in_words = "".join(_WORD.findall(text))
        common = sum(bool(re.fullmatch(everyday, c.encode(page, "replace"))) for c in in_words)
        if page == "cp949" and sum(map(_is_usual_syllable, in_words)) < 0.8 * len(in_words):
            continue
        if common >= max(4, 0.9 * sum(not c.isascii() for c in text)):
            return page
    return None


def _is_usual_syllable(character: str) -> bool:
    """Chinese that is read as Korean is full of tense consonants, rare vowels and clusters."""
    letters = unicodedata.name(character, "").removeprefix("HANGUL SYLLABLE ")
    return bool(
        re.fullmatch(
            r"[GNDRMBSJCKTPH]?(?:Y?(?:A|EO|O|U)|AE|E|EU|I|W(?:A|EO)|YI)(?:[NLGMB]|NG)?", letters
        )
    )


def _oddities(sample: bytes, page: str) -> float:
    """How many signs and capitals this code page would put inside words."""
    text = _try_decoding(sample, page)
    if text is None:
        return float("inf")
    usual = "’‘“”–—…°ºª€£²´«»·\xa0"
    signs = sum(not (c.isascii() or c.isalpha() or c in usual) for c in text)
    inside = len(re.findall(r"[a-z][‘“–—…£²][a-z]|[a-z][ŠŽŸŒ]|ƒ", text))
    return signs + inside
