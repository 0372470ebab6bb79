"""Fonts for users' text that Matplotlib's own font cannot show, such as Chinese and Japanese."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text


def find_fonts(drawing: Artist) -> None:
    """Gives each of its texts an installed font to fall back on. If there is none, Matplotlib warns when it draws."""
    for text in drawing.findobj(Text):
        if not text.get_text().isascii():
            own = _characters(font_manager.findfont(text.get_fontproperties()))
            lacking = (character for character in text.get_text() if ord(character) not in own)
            if found := [family for family in dict.fromkeys(map(_family_with, lacking)) if family]:
                text.set_fontfamily([*text.get_fontfamily(), *found])


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that was removed, or is damaged
        return frozenset()


@cache
def _family_with(character: str) -> str | None:
    fonts = (font for font in _installed() if ord(character) in _characters(font.fname))
    return next((font.name for font in fonts), None)


@cache
def _installed() -> list[font_manager.FontEntry]:
    """Those without serifs come first. Matplotlib's list lacks any that came after its first run, so they are added."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)
    upright = (font for font in manager.ttflist if font.style == "normal" and "Last Resort" not in font.name)
    return sorted(upright, key=lambda font: ("Sans" not in font.name, font.name))
