"""The `--plot` flag."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qnet._cli import output
from qnet._cli.flags import Given, flag
from qnet._disk import write_atomically
from qnet._errors import ShopError
from qnet._extras import optional

PLOT = flag("plot", "FILE", "Also draw the result, in this .png, .svg or .pdf file.", Path)


def reserve(given: Given) -> None:
    """A long study should not end in an error about its picture."""
    output.reserve(given["plot"], _check)


def deliver(result: Any, given: Given, draw: Callable[[Any], object], height: float = 4.2) -> None:
    """As `output.deliver`; `draw` takes the Axes."""
    with output.written((given["plot"], partial(save, draw, height))):
        output.deliver(result, given)


def save(draw: Callable[[Any], object], height: float, path: Path) -> None:
    figure = optional("matplotlib.figure", "plot", "--plot").Figure((7, height), layout="constrained")
    draw(figure.subplots())
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, picture.getvalue())


def _check(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ShopError("--plot writes a picture, so give it a file name that ends in .png, .svg or .pdf")
    optional("matplotlib.figure", "plot", "--plot")
