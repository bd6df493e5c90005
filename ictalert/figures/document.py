"""A report as one HTML file that needs no network and no other file."""

import base64
import html
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

from ictalert.review.output import open_private
from ictalert.version import VERSION

INK = "#1f2933"
GREY = "#8593a1"
PALE = "#dfe4ea"
BLUE = "#2b6ca3"
RED = "#c2452d"
AMBER = "#d99a1c"
TEAL = "#2a8c82"
PURPLE = "#7d5ba6"
SERIES = (BLUE, RED, TEAL, AMBER, PURPLE, GREY)

WIDTH_IN = 10.0
_DOTS_PER_IN = 144

_FIGURE_STYLE: dict[Any, Any] = {
    # Labels come from users' files, where "$" is a dollar sign.
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler('color', {list(SERIES)})",
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
}

_PAGE_STYLE = f"""
body {{ margin: 0; background: #f4f6f8; color: {INK}; font: 16px/1.55 system-ui, sans-serif }}
main {{ max-width: 960px; margin: 0 auto; padding: 32px clamp(16px, 4vw, 48px); background: #fff;
  overflow-wrap: break-word }}
header {{ border-bottom: 2px solid {INK}; padding-bottom: 12px; margin-bottom: 20px }}
h1 {{ font-size: 1.75rem; line-height: 1.2; margin: 8px 0 4px }}
h2 {{ font-size: 1.25rem; margin: 40px 0 8px; padding: 4px 0; border-bottom: 1px solid {PALE} }}
h3 {{ font-size: 1.05rem; margin: 28px 0 4px }}
header p, footer, figcaption, caption, dt {{ color: #52606d }}
header p {{ margin: 0 }}
.status, footer, figcaption, caption, table {{ font-size: .875rem }}
.notice {{ background: #fdf6e3; border-left: 4px solid {AMBER}; padding: 10px 14px }}
dl {{ display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); gap: 4px 24px }}
dd {{ margin: 0 }}
figure {{ margin: 20px 0; break-inside: avoid }}
img {{ width: 100%; height: auto }}
.scroll {{ overflow-x: auto; margin: 16px 0 }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }}
caption {{ text-align: left; padding-bottom: 6px }}
th, td {{ padding: 4px 10px; text-align: left; vertical-align: top;
  border-bottom: 1px solid {PALE} }}
th {{ border-bottom-color: {GREY}; vertical-align: bottom }}
.number {{ text-align: right }}
td.number {{ white-space: nowrap }}
summary {{ cursor: pointer; color: {BLUE}; margin: 12px 0 }}
footer {{ margin-top: 48px; padding-top: 12px; border-top: 1px solid {PALE} }}
@media print {{ body {{ background: #fff }} main {{ padding: 0 }} }}
"""

_NUMBER = re.compile(r"[<>+-]? ?[\d.,]+(e[+-]?\d+)? ?(%|s|min|h|Hz)?|\d+ (of \d+|\(\d+\))|n/a|")
# Control characters, overrides of writing direction, and the undecodable bytes of file names.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Document:
    """Add parts in reading order, then ``write``. Strings are shown as text, never as markup."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._parts: list[str] = []

    @property
    def size_bytes(self) -> int:
        """Of the parts added so far."""
        return sum(len(part.encode()) for part in self._parts)

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def subheading(self, text: str) -> None:
        self._parts.append(_element("h3", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_element("p", text))

    def notice(self, text: str) -> None:
        """A paragraph that the reader must not miss."""
        self._parts.append(_element("p", text, ' class="notice"'))

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(_element('li', item) for item in items)}</ul>")

    def facts(self, values: Mapping[str, object]) -> None:
        """Names and their values, in two columns."""
        pairs = (_element("dt", name) + _element("dd", value) for name, value in values.items())
        self._parts.append(f"<dl>{''.join(pairs)}</dl>")

    def table(
        self, columns: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
    ) -> None:
        """Floats get two decimals, None and NaN are "n/a", and columns of numbers align right."""
        cells = [[_cell_text(value) for value in row] for row in rows]
        styles = [
            ' class="number"' if all(_NUMBER.fullmatch(row[index]) for row in cells) else ""
            for index in range(len(columns))
        ]

        def line(tag: str, texts: Sequence[str]) -> str:
            pairs = zip(texts, styles, strict=True)
            return f"<tr>{''.join(_element(tag, text, style) for text, style in pairs)}</tr>"

        self._parts.append(
            f'<div class="scroll"><table>{_element("caption", caption) if caption else ""}'
            f"<thead>{line('th', columns)}</thead>"
            f"<tbody>{''.join(line('td', row) for row in cells)}</tbody></table></div>"
        )

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added inside the block stays hidden until the reader opens it."""
        self._parts.append(f"<details>{_element('summary', summary)}")
        yield
        self._parts.append("</details>")

    @contextmanager
    def figure(
        self, caption: str, height_in: float = 3.0, *, palette: bool = False
    ) -> Iterator[Figure]:
        """Draw on the page-wide figure inside the block; it is embedded as a PNG at the end.

        Mathtext is off, so a logarithmic axis needs a plain formatter such as ``"{x:g}"``.
        ``palette`` keeps 32 colours, which suits traces and makes them much smaller.
        """
        image = io.BytesIO()
        with matplotlib.rc_context(_FIGURE_STYLE), warnings.catch_warnings():
            # A name in a script that the bundled font lacks is still legible in the page's text.
            warnings.filterwarnings("ignore", "Glyph .* missing from|.* does not support .* nativ")
            figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
            yield figure
            figure.savefig(image, format="png", dpi=_DOTS_PER_IN, metadata={"Software": None})
        if palette:
            reduced = Image.open(image).convert("RGB").quantize(32, Image.Quantize.MAXCOVERAGE)
            image = io.BytesIO()
            reduced.save(image, "png")
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        self._parts.append(
            f'<figure><img alt="{_escape(caption)}" src="{source}">'
            f"{_element('figcaption', caption)}</figure>"
        )

    def write(self, path: Path) -> None:
        """Replace ``path`` in one step with a file that only this user can read."""
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        lines = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            _element("title", self._title),
            f"<style>{_PAGE_STYLE}</style></head><body><main><header>",
            '<p class="status">ictalert is research software, not a medical device.</p>',
            _element("h1", self._title),
            _element("p", self._subtitle),
            "</header>",
            *self._parts,
            _element("footer", f"Made by ictalert {VERSION}. Not for diagnosis."),
            "</main></body></html>\n",
        ]
        with open_private(path) as file:
            file.write("\n".join(lines))


def _escape(value: object) -> str:
    return html.escape(_UNPRINTABLE.sub("\ufffd", str(value)))


def _element(tag: str, text: object, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{_escape(text)}</{tag}>"


def _cell_text(value: object) -> str:
    if value is None or value != value:
        return "n/a"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
