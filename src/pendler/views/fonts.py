"""Names in any script: where the usual font lacks a letter, the system's fonts stand in."""

from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from pendler.values.errors import warn
from pendler.values.network import Network
from pendler.views.style import FONT


def region_name(network: Network, region: str) -> str:
    """Or its id, if no installed font can show the name."""
    name = network._regions.at[region, "name"]
    if all(_family_with(letter) for letter in name if letter.isprintable()):
        return name
    warn(
        "no installed font has the letters of some names, so pictures show their ids; "
        "install one that has, such as Noto Sans"
    )
    return region


def add_fallback_fonts(artist: Any) -> None:
    """Give each text in a Figure or Axes the fonts that it needs."""
    for text in artist.findobj(
        lambda each: isinstance(each, Text) and not each.get_text().isascii()
    ):
        families = {_family_with(letter) for letter in text.get_text() if letter.isprintable()}
        if others := sorted(family for family in families if family and family != FONT):
            text.set(fontfamily=[FONT, *others], fontweight="normal")  # few of them have a bold


@cache
def _family_with(letter: str) -> str | None:
    if FT2Font(font_manager.findfont(FONT)).get_char_index(ord(letter)):
        return FONT
    for path, font in _system_fonts():
        if font.get_char_index(ord(letter)):
            # Matplotlib's own list is cached, and misses what was installed since.
            if all(known.fname != path for known in font_manager.fontManager.ttflist):
                font_manager.fontManager.addfont(path)
            return font.family_name
    return None


@cache
def _system_fonts() -> list[tuple[str, FT2Font]]:
    """Plain sans-serif faces first."""
    fonts = []
    for path in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            fonts.append((path, font))
    return sorted(
        fonts, key=lambda f: (f[1].style_name != "Regular", "Sans" not in f[1].family_name)
    )
