"""Streaming XML within limits."""

from collections.abc import Callable
from xml.parsers import expat

from qnet._errors import ShopError

MOST_DEPTH = 32


def walk(document: bytes | str, enter: Callable[[str, dict[str, str], int, int], None] | None = None) -> None:
    """Call `enter` with each element's tag, attributes, depth and line. Entities cannot be declared."""
    parser, depth = expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MOST_DEPTH:
            cause = f"the XML is nested deeper than the limit of {MOST_DEPTH} levels"
            raise ShopError(cause, line=parser.CurrentLineNumber)
        if enter:
            enter(tag.rpartition(":")[2], attributes, depth, parser.CurrentLineNumber)

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise ShopError(
            "entity declarations are not allowed; remove the DOCTYPE", line=parser.CurrentLineNumber
        )

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, refuse
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise ShopError(
            f"this is not valid XML: {expat.ErrorString(error.code)}", line=error.lineno
        ) from None
