"""The HTML. All text passes through `escape`, and the page's policy lets it load and run nothing."""

import platform
import shlex
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib import import_module
from typing import Any

from qnet import _version
from qnet._errors import ShopError, quietly
from qnet._formats import document, yaml_text
from qnet._plots import graph, waits
from qnet._report.findings import waiting_shares
from qnet._report.pictures import picture
from qnet._report.study import Study
from qnet._report.words import number, percent
from qnet._results.html_page import whole_page
from qnet._results.parts import STATION
from qnet._results.result import SimulationResult
from qnet._simulation.options import RUN_FLAGS
from qnet._studies.compare import Methods, chosen_methods

_FLAGS = [flag for flag in RUN_FLAGS if flag != "workers"]  # which changes no result
_LIBRARIES = ("numpy", "scipy", "pandas", "networkx", "simpy", "matplotlib")
_CAUTIONS = ("Read this first", "Take care")
_MOST_SHARES = 10
_LONGEST_SHOP = 200_000  # characters


def page(
    study: Study, findings: Mapping[str, str], title: str, methods: Methods, plugins: Sequence[str]
) -> str:
    body = "\n".join(
        [
            f"<h1>{escape(title)}</h1>",
            *_opening(study, findings),
            *_evidence(study),
            *_rerun(study, methods, plugins),
        ]
    )
    return whole_page(title, body)


def _opening(study: Study, findings: Mapping[str, str]) -> Iterator[str]:
    run, unit = study.comparison.simulation, study.network.time_unit
    cautions = {"Take care": " ".join(run.warnings)} if run.warnings else {}
    for heading, text in {**findings, **cautions}.items():
        kind = ' class="caution"' * (heading in _CAUTIONS)
        yield f"<section{kind}><h3>{escape(heading)}</h3><p>{escape(text)}</p></section>"
    tiles = {
        "flow_time": "Flow time" + f" ({unit})" * bool(unit),
        "wait": "Waiting, over all branches" if study.network.branches.dividing else "Of which waiting",
        "wip": "Jobs in the shop",
        "throughput": f"Jobs done per {unit.removesuffix('s') or 'unit of time'}",
    }
    yield '<dl class="figures">'
    for key, label in tiles.items():
        half_width = run._products.get(f"{key}_ci", 0)
        margin = f" <small>± {number(half_width, 2)}</small>" * bool(half_width > 0)
        yield f"<div><dt>{escape(label)}</dt><dd>{number(run._products[key])}{margin}</dd></div>"
    if run.wait_target is not None:
        label, level = f"Visits that start within {run.wait_target:g}", run.total["service_level"]
        yield f"<div><dt>{label}</dt><dd>{level:.1%}</dd></div>" * bool(level >= 0)
    without = ", without the parts that kits take" * bool(run._parts)
    yield f'</dl><p class="aside">Simulated means{without}; ± gives a 95% interval.</p>'


def _evidence(study: Study) -> Iterator[str]:
    comparison = study.comparison
    yield "<h2>The shop</h2>"
    yield picture(
        lambda ax: graph.shop(study.shop, comparison, ax=ax),
        graph.height_for(study.network),
        "graph",
        f"The stations{' and resources' * bool(study.network.pools)} with their loads, and the flows",
    )
    if comparison.wait > 0 and waiting_shares(comparison.simulation).any():
        yield from _shares(comparison.simulation)
    yield f"<h2>{'Simulation against the approximations' if comparison.analyses else 'Waits by station'}</h2>"
    yield picture(
        lambda ax: waits.comparison(comparison, ax=ax),
        waits.height_for(len(study.network.stations)),
        "waits",
        "The wait at each station",
    )
    yield f'<div class="tables">{comparison._sheet().html(with_title=False)}</div>'
    yield "<details><summary>All simulated figures</summary>"
    yield f'<div class="tables">{comparison.simulation._sheet().html(with_title=False)}</div></details>'


def _shares(run: SimulationResult) -> Iterator[str]:
    shares = waiting_shares(run)
    rows = [
        (str(name), share, name == run._bottleneck_among(STATION))
        for name, share in shares[:_MOST_SHARES].items()
        if share > 0
    ]
    if shares[_MOST_SHARES:].sum() > 0:
        rows.append((f"{len(shares) - _MOST_SHARES:,} others", shares[_MOST_SHARES:].sum(), False))
    whose = "the products’" if run._parts else "all the"
    yield f'<h2>Where jobs wait</h2><p class="aside">Each station’s share of {whose} waiting.</p>'
    yield '<div class="shares">'
    for name, share, is_worst in rows:
        kind, width = ' class="worst"' * bool(is_worst), share / max(row[1] for row in rows)
        yield f'<span>{escape(name)}</span><span><i{kind} style="width:{width:.1%}"></i></span>'
        yield f"<b>{percent(share)}</b>"
    yield "</div>"


def _rerun(study: Study, methods: Methods, plugins: Sequence[str]) -> Iterator[str]:
    options: dict[str, Any] = {
        flag: study.options[flag] for flag in _FLAGS if study.options.get(flag, "auto") != "auto"
    }
    if methods is not None:
        options["methods"] = ",".join(chosen_methods(methods))
    flags = [word for flag, value in options.items() for word in (f"--{flag.replace('_', '-')}", str(value))]
    flags += [word for plugin in plugins for word in ("--plugin", plugin)]
    versions = [f"qnet {_version.VERSION}", f"Python {platform.python_version()}"]
    versions += [f"{name} {import_module(name).__version__}" for name in _LIBRARIES]
    yield "<h2>To run this again</h2>"
    yield f"<pre>{escape(shlex.join(['qnet', 'report', 'shop.yaml', '-o', 'report.html', *flags]))}</pre>"
    if own := {name: dict(given) for name, given in chosen_methods(methods).items() if given}:
        yield f"<p>The methods had these options, given in Python: {escape(repr(own))}.</p>"
    yield (
        f"<p>The seed is {options['seed']}. It gives these same figures with {escape(', '.join(versions))} "
        f"on {escape(platform.system())} {escape(platform.machine())}.</p>"
    )
    try:
        with quietly():
            text = yaml_text.write(document.to_data(study.shop))
    except ShopError as error:
        yield f"<p>The shop was built in Python, and cannot be listed here: {escape(str(error))}.</p>"
        return
    if len(text) <= _LONGEST_SHOP:
        yield f"<details><summary>The shop, to save as shop.yaml</summary><pre>{escape(text)}</pre></details>"
