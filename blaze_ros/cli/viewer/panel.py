"""Text in the viewer's side panel, as HTML in which users' names for things are escaped."""

import html
from collections.abc import Mapping
from enum import Enum

import viser

TEXT = "font-size: 13px; overflow-wrap: anywhere"
# The end of the panel. Without it, a scrolled panel would shift its buttons whenever the tables below them shrink.
SPACER = '<div style="height: 100vh"></div>'


class BannerStyle(Enum):
    """The styles of the viewer's status banner: each is a symbol, a text colour and a background colour."""

    GOOD = "✔", "#14532d", "#dcfce7"
    BAD = "✘", "#ffffff", "#c92a2a"
    BUSY = "…", "#713f12", "#fef9c3"
    PLAIN = "", "#1f2937", "#f1f3f5"


class Banner:
    """A status banner in the viewer's panel, with a headline and a note. It grows only past a number of `lines`."""

    def __init__(self, gui: viser.GuiApi, lines: int) -> None:
        self._height = 19 * lines + 12
        self._html = gui.add_html("")
        self.show("", BannerStyle.PLAIN)

    def show(self, headline: str, style: BannerStyle, note: str = "") -> None:
        """Replace the headline, the style and the note of a status banner in the viewer."""
        sign, colour, ground = style.value
        box = f"min-height: {self._height}px; box-sizing: border-box; margin: 0 10px 8px; padding: 6px 8px"
        self._html.content = (
            f'<div role="status" data-tone="{style.name.lower()}" style="{box}; border-radius: 5px; line-height: 19px; '
            f'{TEXT}; color: {colour}; background: {ground}"><b>{sign} {html.escape(headline)}</b>'
            f"<div>{html.escape(note)}</div></div>"
        )


def table(rows: Mapping[str, str]) -> str:
    """The HTML of a table of labels and texts for the viewer's panel. Rows with no text are left out."""
    grid = f"display: grid; grid-template-columns: 90px 1fr; gap: 2px 8px; margin: 4px 12px 8px; {TEXT}"
    escaped = [(html.escape(name), html.escape(text)) for name, text in rows.items() if text]
    cells = (f'<div style="color: #6b7280">{name}</div><div data-row="{name}">{text}</div>' for name, text in escaped)
    return f'<div style="{grid}">{"".join(cells)}</div>'


def line(text: str) -> str:
    """The HTML of one line of text for the viewer's panel, which keeps its height while it is empty."""
    box = "margin: 0 12px 6px; min-height: 19px; line-height: 19px"
    return f'<div style="{box}; {TEXT}">{html.escape(text)}</div>'
