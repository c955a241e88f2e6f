"""What the modeler knows, or does not want inferred."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qnet._errors import ShopError, quote, unknown


@dataclass(frozen=True)
class Choice:
    """Whether to infer one kind of thing, and the ones that are `given` by name."""

    key: str = ""
    infers: bool = True
    given: Mapping[Any, Any] = field(default_factory=dict)

    def among(self, names: Iterable[str], kind: str, strict: bool = True) -> dict[str, Any]:
        """What is given, under these names' own spellings. Unless `strict`, other names are passed over."""
        names, found = list(names), {}
        for name, value in self.given.items():
            if (own := spelling_of(name, names)) is not None:
                found[own] = value
            elif strict:
                raise ShopError(unknown(f"{self.key}: the log has no {kind}", name, names))
        return found


@dataclass(frozen=True)
class Choices:
    servers: Choice = Choice("servers")
    calendars: Choice = Choice("calendars")
    pools: Choice = Choice("pools")
    delays: Choice = Choice("delays")
    batches: Choice = Choice("batches")
    priorities: Choice = Choice("priorities")
    repeats: str | None = None
    parallel: bool = True
    cut_off: bool = True
    strict: bool = True
    """Whether a name that the log lacks is an error. It is none in a part of the log."""


def spelling_of(name: Any, names: list[str]) -> str | None:
    if str(name) in names:
        return str(name)
    wanted = " ".join(str(name).split()).casefold()
    return next((own for own in names if own.casefold() == wanted), None)


def switch(value: Any, key: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ShopError(f"{key} must be True or False, not {quote(value)}")
    return bool(value)


def choice(value: Any, key: str, example: str) -> Choice:
    if isinstance(value, Mapping):
        return Choice(key, True, dict(value))
    if not isinstance(value, bool | np.bool_):
        raise ShopError(f"{key} must be True, False or a mapping such as {example}, not {quote(value)}")
    return Choice(key, bool(value))
