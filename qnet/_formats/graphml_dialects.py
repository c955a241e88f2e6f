"""GraphML as editors write it, where networkx reads it otherwise or not at all: defaults, blanks, labels."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_LABELS = ("label", "name", "shared name")  # Gephi's, and Cytoscape's two
_NETWORKX_KEY = re.compile(r"d\d+")
_SERIAL = re.compile(r"n?\d+")


def read(text: str, ours: dict[str, Collection[str]]) -> tuple[nx.MultiDiGraph, dict[str, str]]:
    """The graph with its defaults filled in, and the station's name for each node's id.

    `ours` has the attributes that qnet reads on a "graph", a "node" and an "edge".
    """
    root = ElementTree.fromstring(text)
    for element in root.iter():
        if "{" not in element.tag:
            element.tag = f"{{{_NAMESPACE}}}{element.tag}"
    keys = {key.get("id", ""): key for key in root.iterfind("{*}key")}
    for identifier, key in keys.items():
        key.attrib = {"attr.name": identifier, "attr.type": "string", "for": "all"} | key.attrib
    settings = {name for names in ours.values() for name in names}
    for owner in root.iter():
        _drop_blanks(owner, keys, settings)
    names = _names({node.get("id", ""): _label(node, keys) for node in root.iterfind("{*}graph/{*}node")})
    for identifier, key in keys.items():
        _fill_in_default(root, identifier, key, ours)
    for edge in root.iterfind("{*}graph/{*}edge"):
        edge.attrib.pop("id", None)  # networkx would merge two edges that share one
    graph = nx.parse_graphml(ElementTree.tostring(root, encoding="unicode"), force_multigraph=True)
    for name in ("node_default", "edge_default"):
        graph.graph.pop(name, None)
    return graph, names


def _drop_blanks(owner: Element, keys: dict[str, Element], settings: Collection[str]) -> None:
    """An editor writes an empty value where none was typed."""
    for value in [*owner.findall("{*}data"), *owner.findall("{*}default")]:
        is_default = value.tag.endswith("default")
        key = owner if is_default else keys.get(value.get("key", ""))
        if key is None or len(value):
            continue
        if is_default or key.get("attr.type") != "string" or key.get("attr.name") in settings:
            if not (value.text or "").strip():
                owner.remove(value)
            elif key.get("attr.type") != "string":
                value.text = (value.text or "").strip()


def _fill_in_default(root: Element, identifier: str, key: Element, ours: dict[str, Collection[str]]) -> None:
    default = key.find("{*}default")
    if default is None:
        return
    key.remove(default)
    if len(default):  # a drawing style
        return
    name, kinds = key.get("attr.name"), [key.get("for", "")]
    if kinds == ["all"]:
        kinds = [kind for kind in ours if name in ours[kind]] or ["node"]
    # One attribute may have a key for each type of value.
    alike = {other.get("id") for other in root.iterfind("{*}key") if other.get("attr.name") == name}
    for owner in [owner for kind in kinds if kind in ours for owner in root.iterfind(f".//{{*}}{kind}")]:
        if not any(value.get("key") in alike for value in owner.iterfind("{*}data")):
            ElementTree.SubElement(owner, f"{{{_NAMESPACE}}}data", key=identifier).text = default.text


def _label(node: Element, keys: dict[str, Element]) -> str:
    values: dict[Any, str | None] = {
        keys[key].get("attr.name", "").lower(): value.text
        for value in node.iterfind("{*}data")
        if (key := value.get("key", "")) in keys
    }
    if "node" in values:  # saved by qnet, with a number for a name
        return ""
    texts = [label.text for tag in ("NodeLabel", "Label.Text") for label in node.iterfind(f".//{{*}}{tag}")]
    texts += [label.get("Text") for label in node.iterfind(".//{*}Label")]
    # Any other id is a name that somebody chose, and so is a number that networkx wrote.
    is_from_networkx = node.get("id", "").isdigit() and all(map(_NETWORKX_KEY.fullmatch, keys))
    if _SERIAL.fullmatch(node.get("id", "")) and not is_from_networkx:
        texts += [values.get(name) for name in _LABELS]
    return next((" ".join(text.split()) for text in texts if text and text.strip()), "")


def _names(labels: dict[str, str]) -> dict[str, str]:
    """No two nodes get one name, which would merge their stations."""
    names = {node: label or node for node, label in labels.items()}
    counts = Counter(names.values())
    names = {
        node: name if counts[name] == 1 or name == node else f"{name} ({node})"
        for node, name in names.items()
    }
    return names if len(set(names.values())) == len(names) else {node: node for node in names}
