"""Labels in scripts that the default font lacks."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from matplotlib import font_manager
from matplotlib.text import Text

from ..errors import warn

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")
# matplotlib's own placeholder for any character. Named outright, it draws without a warning each.
# Versions before 3.11 lack it, and add their own warnings.
_LAST_RESORT = "Last Resort High-Efficiency"


@functools.lru_cache(maxsize=16)
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """Family names and files, with any font that is newer than matplotlib's list."""
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)
    plain = (
        f
        for f in manager.ttflist
        if f.style == f.stretch == "normal" and f.weight in (400, "normal")
    )
    fonts = {
        f.name: f.fname
        for f in plain
        if "lastresort" not in f.name.replace(" ", "").lower().replace("-", "")
    }
    return sorted(
        fonts.items(), key=lambda font: ("Sans" not in font[0], "Mono" in font[0], font[0])
    )


@functools.lru_cache(maxsize=256)
def _families_for(missing: frozenset[int]) -> tuple[list[str], bool]:
    """The fonts that have these characters, and whether any is left without one."""
    families = []
    for name, path in _installed():
        if missing and missing & _characters(path):
            families.append(name)
            missing -= _characters(path)
    return families, bool(missing)


def _add_fallbacks(figure: Any) -> None:
    is_lacking = False
    for text in figure.findobj(Text):
        if text.get_text().isascii() or _LAST_RESORT in text.get_fontfamily():
            continue
        own = _characters(font_manager.findfont(text.get_fontproperties()))
        if missing := frozenset(map(ord, text.get_text().replace("\n", ""))) - own:
            families, has_none = _families_for(missing)
            if has_none and _LAST_RESORT in font_manager.get_font_names():
                families = [*families, _LAST_RESORT]
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
            is_lacking |= has_none
    if is_lacking:
        warn(
            "No installed font has every character of the plot's labels, so some show as boxes. "
            "Install a font for that script, such as one of the Noto family."
        )


def with_fonts(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    @functools.wraps(draw)
    def drawing(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        drawn: Any = draw(*args, **kwargs)
        _add_fallbacks(drawn if hasattr(drawn, "add_subplot") else drawn.figure)
        return drawn

    return drawing
