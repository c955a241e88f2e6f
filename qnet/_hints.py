"""What to say of a key or a name that is not known. No hint is better than a wrong one."""

import re
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

from qnet import _vocabulary
from qnet._slips import bare, slips_for
from qnet._vocabulary import KEYS, NO_SLIPS, WORDS, Meaning


class Home(NamedTuple):
    """A place in a shop, and the keys that it takes."""

    where: str  # as in "on a station"
    keys: Collection[str]
    under: str | None = None  # the key whose value it is, if it lies inside another place


class Hint(NamedTuple):
    meant: Sequence[Hashable] = ()
    note: str = ""
    where: str = ""  # where it belongs, if not here


# Filled once, as the shop's declarations are imported; they lie on a higher floor.
HOMES: list[Home] = []


def for_name(word: object, known: Sequence[Hashable]) -> Hint | None:
    """For one of a few words, or one of the modeler's own names."""
    typed = bare(word)
    same = [name for name in known if bare(name) == typed]
    if not same and (entry := _vocabulary.meaning(word, WORDS, known)):
        return _offer(entry)
    guesses = slips_for(word, known) or _renumbered(typed, known) or _completed(typed, known)
    return _ask(guesses)


def for_key(key: object, valid: Collection[str]) -> Hint | None:
    """For a key: what it is called here, or where it belongs."""
    typed = bare(key)
    if same := [name for name in valid if bare(name) == typed]:
        return _ask(same)
    if entry := _vocabulary.meaning(key, KEYS, valid):
        return _offer(entry)
    homes = [home for home in HOMES if home.under is None or home.under in valid]
    # Those of the place itself that this caller does not take are not misplaced.
    homes = [home for home in homes if 2 * len(set(home.keys) & set(valid)) <= len(valid)]
    if plural := [name for name in valid if typed + "s" == name or typed == name + "s"]:
        return _ask(plural)
    if where := _where(str(key).lower(), homes):
        return Hint(where=where)
    others = {entry.target: entry for entry in _vocabulary.meanings(key, KEYS)}
    found = [(entry, where) for target, entry in others.items() if (where := _where(target, homes))]
    found = [pair for pair in found if "under" in pair[1]] or found
    if len(found) == 1 and len(typed) > 3 and not ("mean" in valid or "loc" in valid):
        entry, where = found[0]
        return Hint([entry.target], where=where)
    return None if others or typed in NO_SLIPS else _ask(slips_for(key, valid))


def _where(key: str, homes: Sequence[Home]) -> str:
    found = [home for home in homes if key in home.keys]
    return " or ".join(dict.fromkeys(home.where for home in [h for h in found if h.under] or found))


def _offer(entry: Meaning) -> Hint:
    return Hint([entry.target], entry.advice)


def _ask(guesses: Sequence[Hashable]) -> Hint | None:
    return Hint(guesses) if 0 < len(guesses) <= 3 else None


def _renumbered(typed: str, known: Sequence[Hashable]) -> list[Hashable]:
    """The first of a numbered series, such as s1 for s7."""
    stem = re.sub(r"\d+$", "", typed)
    return [name for name in known if stem and re.sub(r"\d+$", "", bare(name)) == stem][:1]


def _completed(typed: str, known: Sequence[Hashable]) -> list[Hashable]:
    """The one name that was cut short, such as inspection for inspect."""
    longer = [name for name in known if len(typed) > 3 and bare(name).startswith(typed)]
    return longer if len(longer) == 1 else []
