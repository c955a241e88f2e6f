"""Telling a slip of the fingers from a different word."""

import re
from collections.abc import Hashable, Iterable

_ROWS = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
_CONFUSED = ("aeiouy", "o0", "l1i", "ck", "sz")
_LONGEST = 80


def bare(word: object) -> str:
    """A word without letter case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]", "", str(word)[:_LONGEST].casefold())


def slips_for(word: object, known: Iterable[Hashable]) -> list[Hashable]:
    """The known names for which `word` is most likely a slip; several if they are equally likely."""
    typed = bare(word)
    ranks = {name: rank for name in known if (rank := _rank(typed, bare(name))) is not None}
    best = min(ranks.values(), default=None)
    return [name for name, rank in ranks.items() if rank == best]


def _rank(typed: str, meant: str) -> int | None:
    """The lower, the likelier the slip. The shorter the word, the fewer slips leave it recognizable."""
    if typed == meant:
        return 0
    if abs(len(typed) - len(meant)) > 2 or min(len(typed), len(meant)) < 2:
        return None
    extra, lacking = _difference(typed, meant)
    is_swap = len(extra) == 2 and extra == lacking[::-1]
    if is_swap or (not extra and len(lacking) == 1) or _single(typed) == _single(meant):
        return 1
    if len(extra) == 1 and not lacking and (len(meant) > 3 or typed == meant + "s"):
        return 2
    if len(extra) == len(lacking) == 1 and len(meant) > 2:
        is_inside_long_word = len(meant) > 5 and typed[0] == meant[0]
        if is_inside_long_word or any(extra in keys and lacking in keys for keys in _CONFUSED):
            return 3
        if any(extra + lacking in row or lacking + extra in row for row in _ROWS):
            return 3
    if typed[0] != meant[0]:  # "unloading" is not "loading"
        return None
    extra, lacking = _difference(_single(typed), _single(meant))
    if len(meant) > 4 and not extra and len(lacking) == 1:
        return 4
    # Two slips in a long word: without one letter each, the two are the same.
    if len(meant) > 7 and _shortened(typed) & _shortened(meant):
        return 4
    return None


def _difference(first: str, second: str) -> tuple[str, str]:
    """What is left of each without the start and the end that they share."""
    while first and second and first[0] == second[0]:
        first, second = first[1:], second[1:]
    while first and second and first[-1] == second[-1]:
        first, second = first[:-1], second[:-1]
    return first, second


def _single(word: str) -> str:
    return re.sub(r"(\D)\1+", r"\1", word)


def _shortened(word: str) -> set[str]:
    return {word[:index] + word[index + 1 :] for index in range(len(word))}
