"""One self-contained HTML page. Whatever came from a user is escaped, and stays text."""

import base64
import io
import os
from collections.abc import Callable
from functools import partial
from html import escape

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import zerofreq
from zerofreq.results.collection import Collection
from zerofreq.results.comparison import Comparison, Comparisons
from zerofreq.results.estimate import Estimate
from zerofreq.results.plots import PANEL_INCHES
from zerofreq.support.files import user_file
from zerofreq.support.summary import html_table

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · zerofreq</title>
<style>
body {{ font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }}
table {{ border-collapse: collapse; margin: 1.5rem 0 }}
caption {{ text-align: left; font-size: 1.25rem; padding-bottom: .4rem }}
td {{ padding: .2rem 1.5rem .2rem 0; border-top: 1px solid #e3e3e3; vertical-align: top }}
td:first-child {{ white-space: nowrap }}
.warning, .note {{ padding: .5rem .8rem; border-left: 4px solid #D55E00; background: #fdf1e8 }}
.note {{ border-color: #888; background: #f4f4f4 }}
.plots {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
         gap: 1.5rem }}
figure {{ margin: 0 }} img {{ width: 100% }} figcaption {{ font-size: .9rem; color: #555 }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


def write_page(
    path: str | os.PathLike[str], estimate: Estimate, comparison: Comparison | None = None
) -> None:
    """Write the summary, the warnings, the plots and the settings of an estimate."""
    _write(path, estimate.title, _parts(estimate, comparison))


def write_collection(
    path: str | os.PathLike[str], collection: Collection, compared: Comparisons | None = None
) -> None:
    """Write the table of several estimates, and below it each of them."""
    parts = [collection._repr_html_(), compared._repr_html_() if compared else ""]
    for name, estimate in collection.items():
        own = _parts(estimate, compared.comparisons.get(name) if compared else None)
        parts.append(f"<details><summary>{escape(name)}</summary>{''.join(own)}</details>")
    _write(path, collection.title, parts)


def _parts(estimate: Estimate, comparison: Comparison | None) -> list[str]:
    figures = [
        _figure(partial(draw, estimate), draw.__doc__ or kind)
        for kind, draw in estimate._plots().items()
    ]
    if comparison:
        figures.insert(0, _figure(partial(comparison.plot, None), "The posteriors compared."))
    settings = {**estimate.settings, "zerofreq version": zerofreq.__version__}
    return [
        *(f'<p class="warning">{escape(str(item))}</p>' for item in estimate.warnings),
        html_table("Summary", estimate._lines()),
        *(f'<p class="note">{escape(str(item))}</p>' for item in estimate.notes),
        comparison._repr_html_() if comparison else "",
        f'<div class="plots">{"".join(figures)}</div>',
        html_table("Settings", [(name, str(value)) for name, value in settings.items()]),
    ]


def _write(path: str | os.PathLike[str], title: str, parts: list[str]) -> None:
    page = _PAGE.format(title=escape(title), body="\n".join(parts))
    with user_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")


def _figure(draw: Callable[[Axes], object], caption: str) -> str:
    # Without pyplot, no window opens and no screen is needed.
    figure = Figure(figsize=PANEL_INCHES, layout="constrained")
    draw(figure.add_subplot())
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    source, text = base64.b64encode(png.getvalue()).decode(), escape(caption)
    image = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"
