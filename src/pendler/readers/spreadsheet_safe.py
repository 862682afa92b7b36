"""Keep a name from being run as a formula when a CSV of ours is opened in a spreadsheet."""

import re

# Names that already look guarded get one more apostrophe, so that the guard can always be undone.
_RISKY = re.compile(r"'*[=+\-@\t\r]")


def protect(text: str) -> str:
    """Put an apostrophe before a name that starts with = + - or @."""
    return f"'{text}" if _RISKY.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
