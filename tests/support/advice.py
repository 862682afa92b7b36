"""The options that a message advises."""

import re
import tomllib

_VALUE = r'\{[^}]*\}|\[[^\]]*\]|"(?:[^"\\]|\\.)*"|true|false|\d+'
_OPTION = rf"\b[a-z_]+ = (?:{_VALUE})"


def advised(message):
    """A dict for each alternative; "a = 1 and b = 2" is one."""
    found = re.findall(rf"{_OPTION}(?: and {_OPTION})*", message)
    return [tomllib.loads("\n".join(re.findall(_OPTION, each))) for each in found]
