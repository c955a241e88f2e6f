"""JSON, with the line numbers and duplicate keys that the standard parser does not report."""

import json
import math
import re
from typing import Any

from qnet._errors import ShopError
from qnet._formats.tree import JSON_SLIPS, Built, Document, TreeBuilder, syntax_error, too_deep

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}\[\]\n]|[^\s,:{}\[\]"]+')


def parse(text: str) -> Document:
    try:
        json.loads(text, object_pairs_hook=lambda _: None)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON: {error.msg} (column {error.colno})"
        raise syntax_error(cause, text, error.lineno, JSON_SLIPS) from None
    except RecursionError:
        raise too_deep(None) from None
    except ValueError:
        raise ShopError("a number in the file has too many digits") from None
    tree, line = TreeBuilder(), 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token in "{[":
            tree.begin({} if token == "{" else [], line)
        elif token in "}]":
            tree.end(line)
        elif tree.wants_key:
            tree.key(json.loads(token), line)
        else:
            tree.add(Built(json.loads(token)), line)
    return tree.document()


def write(data: dict[str, Any]) -> str:
    for station in data["stations"].values():
        if station.get("servers") == math.inf:
            station["servers"] = "inf"  # JSON has no infinity
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
