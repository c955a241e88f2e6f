"""Plots as SVG to put inside the page. Each is drawn twice, so that its text can be read on a phone too."""

import io
import re
import warnings
from collections.abc import Callable
from html import escape
from typing import Any

_WIDTHS = {"wide": 7.4, "narrow": 3.7}  # inches


def picture(draw: Callable[[Any], object], height: float, name: str, description: str) -> str:
    import matplotlib.style
    from matplotlib.figure import Figure

    versions = []
    for size, width in _WIDTHS.items():
        # The salt keeps the ids of one picture apart from those of another, and the same from run to run.
        settings = {
            "svg.fonttype": "none",
            "svg.hashsalt": f"{name} {size}",
            "font.size": 10 if size == "wide" else 9,
        }
        page = io.StringIO()
        with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
            # The browser sets the text.
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure = Figure(figsize=(width, height), layout="constrained")
            draw(figure.subplots())
            figure.savefig(page, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        box, body = re.split(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', page.getvalue(), maxsplit=1)[1:]
        body = re.sub(
            r'<g id="[^"]*"', "<g", re.sub(r"<style.*?</style>", "", body, count=1, flags=re.DOTALL)
        )
        versions.append(f'<svg class="{size}" {box} role="img" aria-label="{escape(description)}">{body}')
    return f"<figure>{''.join(versions)}</figure>"
