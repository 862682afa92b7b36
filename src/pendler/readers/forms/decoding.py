"""Work out the encoding of a text file and turn it into UTF-8."""

import codecs
import math
import re

from pendler.readers.forms.code_pages import likeliest_pages
from pendler.readers.log import Log
from pendler.values.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MOST_WORDS = 500
_CLEAR_LEAD = math.log(100)
_SAMPLE = 1 << 22
_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*")
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8, under surrogateescape


def to_utf8(data: bytes, encoding: str | None, log: Log) -> bytes:
    """Decode by the option, the byte-order mark or the content. A guess is always reported."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:2000])
    log.facts["encoding"] = (encoding or "utf-8").replace("-sig", " with a byte-order mark")
    if encoding:
        return _recode(data, encoding)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:4000])) > 2 + len(data[:4000]) // 20:
        raise InputError("not a table: this is neither text nor any other form that Pendler reads")
    if data.isascii():
        return data
    text = data.decode("utf-8", "surrogateescape")
    if not (first := _STRAY.search(text)):
        return data
    sample = text[max(0, first.start() - _SAMPLE) : first.start() + _SAMPLE]
    if len(re.findall("[\x80-\ud7ff]", sample)) >= 2 * len(_STRAY.findall(sample)):
        line = text.count("\n", 0, first.start()) + 1
        log.warn(f"line {line} has a byte that is not UTF-8; such bytes were read as cp1252")
        return _STRAY.sub(lambda stray: _western(stray[0]), text).encode()
    start = max(0, len(text[: first.start()].encode()) - 40)
    end = data.find(b"\n", start + _SAMPLE)
    words = _WORD.findall(data, start, len(data) if end < 0 else end)
    encoding = log.facts["encoding"] = _code_page(list(dict.fromkeys(words))[:_MOST_WORDS], log)
    return _recode(data, encoding)


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not valid {encoding}; give `encoding`") from None


def _western(stray: str) -> str:
    return stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(words: list[bytes], log: Log) -> str:
    """The likeliest code page. It is a warning if another that spells them otherwise is close."""
    if not (ranked := likeliest_pages(words)):
        raise InputError("not UTF-8, and its code page cannot be told; give `encoding`")
    best, score = ranked[0]
    rival = next((page for page, other in ranked[1:] if score - other < _CLEAR_LEAD), None)
    word = next(w for w in words if rival is None or w.decode(rival) != w.decode(best))
    said = f"not UTF-8, so read as {best}, which gives {word.decode(best)!r}"
    if rival:
        log.warn(
            f"{said}; {rival} gives {word.decode(rival)!r}, so give `encoding` if that is meant"
        )
    else:
        log.note(f"{said}; give `encoding` if that looks wrong")
    return best
