"""What every HTML page shares: templates, the plot style, inline SVG, and a safe write."""

import hashlib
import io
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from pairtrial.basics.arguments import checked
from pairtrial.basics.text import counted, legible
from pairtrial.basics.version import __version__
from pairtrial.basics.writing import write_whole
from pairtrial.display import exhibits
from pairtrial.display.formatting import confidence, number, percent
from pairtrial.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Distinct under the common kinds of color blindness, and in lightness on a gray print.
BLUE, ORANGE, GREEN, SKY = "#17609c", "#c8571b", "#1b8a6b", "#6fb1dd"
PALETTE = (BLUE, ORANGE, GREEN, "#a3559b", "#c99700", SKY)
INK, GRAY, PALE = "#1d2733", "#6b7684", "#d5dae1"

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GRAY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "date.converter": "concise",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9,
    "grid.color": "#eceff3",
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "svg.fonttype": "none",
    "svg.hashsalt": "pairtrial",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GRAY,
    "ytick.color": GRAY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}
# Matplotlib's settings are global, so figures are drawn one at a time.
_DRAWING = threading.RLock()
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PAGE_MARK = b'<meta name="generator" content="pairtrial'


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib
    from cycler import cycler

    # The defaults come first, so that a user's matplotlibrc (LaTeX, say) cannot change a page.
    settings: dict[Any, Any] = {
        key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"
    }
    settings |= _STYLE | {"axes.prop_cycle": cycler(color=PALETTE)}
    with _DRAWING, matplotlib.rc_context(settings):
        yield


@contextmanager
def new_figure(width: float = 7.2, height: float = 3.0) -> Iterator["Figure"]:
    """A figure in the shared style, in inches. Draw on it inside the ``with`` block."""
    from matplotlib.figure import Figure

    with _styled():
        yield Figure(figsize=(width, height), layout="constrained")


def figure_to_svg(figure: "Figure", description: str) -> Markup:
    """The figure as an inline element. ``description`` is read out in place of the picture.

    Its ids derive from its content, so they cannot clash with a different figure's.
    """
    from matplotlib.axis import Axis
    from matplotlib.text import Text
    from matplotlib.ticker import LogFormatter, StrMethodFormatter

    buffer = io.StringIO()
    with _styled(), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        for axis in figure.findobj(Axis):
            # The default labels of a log axis are mathtext, which is switched off.
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(StrMethodFormatter("{x:g}"))
                axis.set_minor_formatter("")
        for text in figure.findobj(Text):
            text.set_parse_math(False)
            text.set_text(_NOT_XML.sub("\ufffd", text.get_text()))
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(buffer, format="svg", metadata=blank)
    svg = _NOT_XML.sub("\ufffd", buffer.getvalue())
    svg = svg[svg.index("<svg") :]
    # Matplotlib's style sheet would apply to the whole page. Its one rule is in ours.
    svg = re.sub(r"<style.*?</style>", "", svg, count=1, flags=re.DOTALL)
    svg = svg.replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")
    prefix = "f" + hashlib.sha256((description + svg).encode(errors="replace")).hexdigest()[:8]

    def rename(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}-", tag[0])

    svg = re.sub(r"<[^>]*>", rename, svg)
    opening = f'<svg class="plot" role="img" tabindex="-1" aria-label="{escape(description)}"'
    return Markup(opening + re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg.removeprefix("<svg"), count=2))


def _legible(value: Any) -> Any:
    """Markup has been through a template already."""
    return legible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def environment() -> Environment:
    """The templates in ``display/templates``. Values are escaped; an unknown name is an error."""
    templates = Environment(
        loader=PackageLoader("pairtrial.display"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_legible,
    )
    templates.globals.update(version=__version__, exhibits=exhibits)
    templates.filters.update(number=number, percent=percent, confidence=confidence, counted=counted)
    return templates


def render(template: str, **values: Any) -> Markup:
    """A filled template: a whole page if it extends ``base.html``."""
    return Markup(environment().get_template(template).render(**values))


@checked
def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that a page cannot be written to, or that holds anything but a page."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'report.html'}.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not an ordinary file. Name one, such as report.html.")
    if target.exists():
        with target.open("rb") as existing:
            start = existing.read(1024)
        if start and _PAGE_MARK not in start:
            raise InputError(
                f"{target} exists and is not a page written by pairtrial, so it was left alone. "
                "Choose another name."
            )
    if target.suffix.lower() in (".pdf", ".doc", ".docx", ".png", ".csv", ".xlsx", ".json"):
        raise InputError(
            f"The page is HTML, so name it {target.with_suffix('.html')}. "
            "A browser can print it to PDF."
        )
    return target


def write_page(html: str, path: str | os.PathLike[str]) -> Path:
    """Write a page whole or not at all. Only an earlier page is ever replaced."""
    target = check_destination(path)
    write_whole(target, html.encode("utf-8", "replace"))
    return target


def short(text: str, most: int) -> str:
    """A user's text on one line, cut to fit in a plot."""
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"
