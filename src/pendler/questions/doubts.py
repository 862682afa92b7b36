"""The warnings of several variants, each said once."""

from collections.abc import Iterator
from contextlib import contextmanager

from pendler.values.errors import listing, located, unheard, warn


class Doubts:
    def __init__(self) -> None:
        self._by_variant: dict[str, list[str]] = {}

    @contextmanager
    def of(self, variant: str) -> Iterator[None]:
        """Name the variant in any error, and hold back its warnings."""
        with located(f"variant {variant}"), unheard() as self._by_variant[variant]:
            yield

    def say(self) -> None:
        """With the names of the variants concerned, unless that is all of them."""
        held = self._by_variant
        for message in dict.fromkeys(each for messages in held.values() for each in messages):
            names = [name for name, messages in held.items() if message in messages]
            warn(message if len(names) == len(held) else f"{listing(names, 8)}: {message}")
