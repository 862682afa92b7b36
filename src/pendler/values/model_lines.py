"""Find the line of a model that a mistake is in."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from pendler.values.errors import InputError


@dataclass(frozen=True)
class ModelText:
    """The file that a model was read from. A model built in Python has a name and no text."""

    name: str
    text: str = ""

    @contextmanager
    def showing(self, section: str, entry: object, written: str = "") -> Iterator[None]:
        """Add the line of `entry` in `section` to an InputError raised inside.

        `written` stands in for the line where there is no file.
        """
        try:
            yield
        except InputError as error:
            found = self._find(section, str(entry))
            place = f"{self.name}, line {found[0]}" if found else self.name
            line = found[1] if found else written or str(entry)
            shown = line if len(line) <= 200 else f"{line[:200]} ..."
            raise InputError(f"{place}: {error}\n    {shown}") from None

    def entry(self, section: str, key: str, value: object) -> AbstractContextManager[None]:
        """As `showing`, for a key with its value."""
        return self.showing(section, key, f"{key} = {value!r}")

    def _find(self, section: str, entry: str) -> tuple[int, str] | None:
        """The first line with `entry` from where `section` opens, else that opening line."""
        lines = [
            (number, line.strip())
            for number, line in enumerate(self.text.split("\n"), 1)
            if not line.lstrip().startswith("#")
        ]
        opening = re.compile(rf"""\[?\s*["']?{re.escape(section)}["']?\s*[\].=]""")
        first = next((at for at, (_, line) in enumerate(lines) if opening.match(line)), None)
        if first is None:
            return None
        word = re.escape(entry[:200])
        end = "" if len(entry) > 200 else "[\"']"
        as_key = rf"""(?:^|[{{,.]\s*)["']?{word}["']?\s*[=\].]"""
        pattern = as_key if section in ("parameters", "infectious") else f"[\"']{word}{end}"
        return next((each for each in lines[first:] if re.search(pattern, each[1])), lines[first])
