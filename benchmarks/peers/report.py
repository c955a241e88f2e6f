"""Figures as text, for the terminal and the docs alike."""

import math
from collections.abc import Iterable, Sequence
from statistics import median


def number(value: float) -> str:
    """To three significant figures."""
    value = float(f"{value:.3g}")
    return f"{value:,.{max(0, 2 - math.floor(math.log10(value))) if value > 0 else 0}f}"


def spread(values: Sequence[float]) -> str:
    """The median, and the range."""
    ends = f" ({number(min(values))} to {number(max(values))})" if len(values) > 1 else ""
    return number(median(values)) + ends


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    """Round by round, as the machine's speed drifts."""
    return [a / b for a, b in zip(above, below, strict=False)]


def target(title: str, measured: Sequence[float], bound: float, at_most: bool = False) -> list[str]:
    """A row for `TARGET_COLUMNS`."""
    goal = f"{'≤' if at_most else '≥'} {bound:g}"
    if not measured:
        return [title, "not measured", goal, ""]
    met = median(measured) <= bound if at_most else median(measured) >= bound
    return [title, spread(measured), goal, "met" if met else "MISSED"]


TARGET_COLUMNS = ["Ratio", "Median (range)", "Target", ""]


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown."""
    lines = [columns, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for line in lines:
        print("| " + " | ".join(map(str.ljust, line, widths)) + " |", flush=True)
