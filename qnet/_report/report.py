"""`qnet.report`."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from textwrap import fill
from typing import Any

from qnet._disk import reserve, write_atomically
from qnet._errors import ShopError, naming, warn
from qnet._extras import optional
from qnet._report.findings import findings
from qnet._report.page import page
from qnet._report.study import study
from qnet._results.comparison import Comparison
from qnet._simulation.simulate import check_keywords
from qnet._studies.compare import Methods
from qnet._types import PathLike, ShopLike


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    html: str
    """One page that needs no other file, no script and no network."""
    findings: dict[str, str]
    """Its opening paragraphs, by heading."""
    comparison: Comparison
    seed: int

    def save(self, path: PathLike) -> None:
        """If writing fails, an existing file is kept."""
        check_suffix(path)
        write_atomically(Path(path), self.html.encode(errors="xmlcharrefreplace"))

    def __repr__(self) -> str:
        return "\n\n".join(f"{heading}\n{fill(text, 100)}" for heading, text in self.findings.items())

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:40rem;border:0"></iframe>'
        )


def report(
    shop: ShopLike,
    path: PathLike | None = None,
    *,
    title: str | None = None,
    methods: Methods = None,
    **simulate_options: Any,
) -> Report:
    """Study a shop, and set out the findings on one page of HTML, which is written to `path` if given.

    `methods` and the other keywords are those of `compare`. With no stop given, the run makes about four
    million visits. The shop is then run again, on the same random numbers, with one more server at the
    station nearest its capacity, with one more where the queue is longest, and with one more unit in each of
    the three busiest pools that work waited for. A shop that cannot be run raises the error that `compare`
    would, and an existing file is kept.
    """
    check_keywords(simulate_options, report)
    if path is not None:
        check_suffix(path)
        reserve(Path(path))
    result = make_report(shop, title, methods, simulate_options)
    if path is not None:
        result.save(path)
    return result


def make_report(
    shop: ShopLike, title: str | None, methods: Methods, options: dict[str, Any], plugins: Sequence[str] = ()
) -> Report:
    """`plugins` are for the command that the page quotes."""
    optional("matplotlib.figure", "plot", "the report")
    done = study(shop, methods, options)
    found = findings(done)
    html = page(done, found, title or done.network.name or "Shop report", methods, plugins)
    warn(*done.comparison.warnings)
    return Report(html, found, done.comparison, done.options["seed"])


def check_suffix(path: PathLike) -> None:
    with naming(path):
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise ShopError("a report is HTML, so give it a file name that ends in .html")
