"""An https address in place of a path: the file is downloaded into a cache, and read from there.

A copy is used for an hour. After that the server is asked whether the file has changed, and if it
cannot be reached, the copy is used with a warning.
"""

import hashlib
import json
import os
import re
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO
from urllib.parse import quote, unquote, urlsplit

from pendler.values.atomic import drafting
from pendler.values.errors import InputError, note, warn

TIMEOUT = 30  # seconds without an answer
FRESH = 3600  # seconds
_SLOWEST = 10_000  # bytes a second, on average
_SETTINGS_BYTES = 64_000_000  # for scenarios, models and parameters
_ADDRESS = re.compile(r"(https?|ftp):[/\\]+", re.IGNORECASE)  # as it is, or as a Path has it
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class _UnreachableError(InputError):
    """A failure that may pass, unlike a refusal."""


def is_address(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and bool(_ADDRESS.match(str(source)))


def as_address(source: Any) -> str:
    """The address in full, if it is one that Pendler fetches."""
    address = _ADDRESS.sub(lambda found: f"{found[1].lower()}://", _slashed(source), count=1)
    try:
        parts = urlsplit(address)
        host, _ = parts.hostname, parts.port
    except ValueError as error:
        raise InputError(f"this is no valid address ({error})") from None
    if parts.scheme != "https" or not host:
        raise InputError("only https:// addresses are read; download the file and give its path")
    if parts.username is not None:
        raise InputError("an address with a password would be stored in results; download the file")
    return address


def file_name(source: Any) -> str:
    """The last part of a path or an address."""
    if not is_address(source):
        return Path(source).name
    return PurePosixPath(unquote(re.split("[?#]", _slashed(source))[0])).name


def source_name(source: Any) -> str:
    """What a result calls an input beside its checksum."""
    return as_address(source) if is_address(source) else Path(source).name


def local_path(source: Any, most: int = _SETTINGS_BYTES, companions: Collection[str] = ()) -> Path:
    """A path itself, or the copy of an address of at most `most` bytes.

    `companions` are the suffixes of files that belong beside it, if the server has them.
    """
    if not is_address(source):
        return Path(source)
    address = as_address(source)
    name = re.sub(r"[^\w.-]", "_", file_name(address), flags=re.ASCII).lstrip(".")[-100:] or "file"
    copy = _cache() / hashlib.sha256(address.encode(errors="replace")).hexdigest()[:32] / name
    if not _update(address, copy, most):
        raise InputError("the server has no such file (404)")
    parts = urlsplit(address)
    for suffix in companions:
        beside = parts._replace(path=parts.path.rpartition(".")[0] + suffix).geturl()
        _update(beside, copy.with_suffix(suffix), most)
    return copy


def _slashed(address: Any) -> str:
    """A Path on Windows turns slashes round."""
    return str(address).replace("\\", "/")


def _cache() -> Path:
    from platformdirs import user_cache_path

    usual = user_cache_path("pendler", appauthor=False)
    return Path(os.environ.get("PENDLER_CACHE") or usual).expanduser()


def _update(address: str, copy: Path, most: int) -> bool:
    """Bring a copy up to date. False if the server has no such file."""
    record = copy.with_name(f".{copy.name}.json")
    try:
        validators, checked = json.loads(record.read_bytes()), record.stat().st_mtime
        copy.stat()
    except (OSError, ValueError):
        validators, checked = {}, 0
    if not 0 <= time.time() - checked < FRESH:
        try:
            validators = _download(address, copy, validators, most)
        except _UnreachableError as error:
            if not checked:
                raise
            warn(f"{address}: {error}, so the copy of {_when(checked)} was read")
            return True
        if validators is None:
            copy.unlink(missing_ok=True)
            return False
        with _replacing(record) as file:
            file.write(json.dumps(validators).encode())
    note(f"{address}: read as it was on {_when(record.stat().st_mtime)}")
    return True


def _download(
    address: str, copy: Path, validators: dict[str, str], most: int
) -> dict[str, str] | None:
    """Gives the headers that ask next time whether it has changed, or None for no such file."""
    import http.client
    import urllib.error
    import urllib.request as web

    opener = web.OpenerDirector()  # with no handler for any other scheme, also after a redirect
    for handler in (
        web.ProxyHandler({k: v for k, v in web.getproxies().items() if k == "https"}),
        web.HTTPSHandler(),
        web.HTTPRedirectHandler(),
        web.HTTPErrorProcessor(),
        web.HTTPDefaultErrorHandler(),
        web.UnknownHandler(),
    ):
        opener.add_handler(handler)
    try:
        target = quote(address, safe="%/:?#[]@!$&'()*+,;=")
        request = web.Request(target, headers={"User-Agent": "pendler", **validators})
        with opener.open(request, timeout=TIMEOUT) as answer:
            _store(answer, copy, most)
            headers = answer.headers
            return {ask: headers[name] for name, ask in _VALIDATORS.items() if name in headers}
    except InputError:
        raise
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in (304, 404):
            return validators if error.code == 304 and validators else None
        kind = _UnreachableError if error.code >= 500 or error.code == 429 else InputError
        raise kind(f"the server answered {error.code} {error.reason}") from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        if str(cause).startswith("unknown url type"):
            raise InputError("it leads on to an address that is not https") from None
        said = f"no answer in {TIMEOUT:g} seconds" if isinstance(cause, TimeoutError) else cause
        raise _UnreachableError(f"cannot be downloaded ({said})") from None


def _store(answer: Any, copy: Path, most: int) -> None:
    """The earlier copy stays until the new one is whole."""
    began = time.monotonic()
    with _replacing(copy) as file:
        # `length` is what the server has promised and not yet sent.
        while file.tell() + (answer.length or 0) <= most:
            try:
                chunk = answer.read1(1 << 20)
            except OSError as error:
                raise _UnreachableError(f"the download broke off ({error})") from None
            if not chunk and answer.length:
                raise _UnreachableError("the download was cut short")
            if not chunk:
                return
            file.write(chunk)
            if time.monotonic() - began > TIMEOUT + file.tell() / _SLOWEST:
                raise _UnreachableError("the download is too slow")
        raise InputError(f"too large: the limit is {most / 1e6:,.10g} MB")


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Unlike a command's outputs, a file of the cache may be both written and read."""
    with drafting(path) as draft:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)


def _when(seconds: float) -> str:
    return time.strftime("%Y-%m-%d at %H:%M UTC", time.gmtime(seconds))
