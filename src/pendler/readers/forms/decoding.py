"""Work out the encoding of a text file and turn it into UTF-8."""

import codecs
import re

from pendler.readers.log import Log
from pendler.values.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE = 1 << 22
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
    words = re.findall(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*", data[start:][:_SAMPLE])
    encoding = log.facts["encoding"] = _code_page(list(dict.fromkeys(words))[:2000])
    log.warn(
        f"not UTF-8, so read as {encoding}, which gives {words[0].decode(encoding, 'replace')!r}; "
        f"give `encoding` if that looks wrong"
    )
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


def _code_page(words: list[bytes]) -> str:
    """The likeliest Windows code page for some words.

    Statistical detectors need running text, and a table may hold one accented name. So the two
    commonest cases are told by their shape: Latin words mix ASCII with the odd accent, and
    Cyrillic words have no ASCII at all.
    """
    sample = b" ".join(words)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if 2 * in_runs < len(re.findall(rb"[\x80-\xff]", sample)) or not words:
        polish = re.search(rb"[a-z][\xb3\xb9][a-z]|[\x8d\x8f\x9d\x9f]|[\xa3\xbf][a-z]", sample)
        return "cp1250" if polish else "cp1252"
    cyrillic = re.findall("[А-Яа-яЁёІіЇїЄє]+", sample.decode("cp1251", "replace"))
    well_cased = [word for word in cyrillic if word.istitle() or word.islower() or word.isupper()]
    if sum(map(len, well_cased)) >= 0.9 * len(re.findall(rb"[\x80-\xff]", sample)):
        return "cp1251"
    from charset_normalizer import from_bytes

    if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
        return best.encoding
    raise InputError("not UTF-8, and its code page cannot be told; give `encoding`")
