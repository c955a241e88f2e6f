import codecs
import contextlib
import json

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnet
from qnet._formats import yaml_text

SHOP = """\
format: 1
name: Fräserei
stations:
  s1: {}
  s2: {servers: 2}
jobs:
  B:
    route:
      - {station: s1, service: {dist: exponential, mean: 1e-3}}
      - station: s2
        service:
          dist: gamma
          mean: 0.5
          scv: 2
        next: {s1: 0.1, exit: 0.9}
arrivals:
  orders: {interarrival: 1, job: B}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, suffix="yaml"):
        path = tmp_path / f"shop.{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return qnet.load(path)

    return load


def test_1e_3_is_a_number(load):
    assert load(SHOP).route("B")[0].service.to_dict() == {"dist": "exponential", "mean": 0.001}


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + SHOP.encode(),
        SHOP.encode("utf-16"),
        SHOP.encode("utf-16-be"),
        SHOP.encode("utf-32"),
        SHOP.encode("cp1252"),
        SHOP.replace("\n", "\r\n"),
        SHOP.replace("\n", "\r"),
        f"# title\n\n---\n{SHOP}\n\n---\n",
        SHOP.replace("servers", "Servers")
        .replace("gamma", "Gamma")
        .replace("exit", "EXIT")
        .replace("jobs", "JOBS"),
        SHOP.replace("0.5", '"0.5"').replace("s1: {}", "s1:"),
        SHOP.replace("s1: {}", "s1: &one {servers: 1}").replace("{servers: 2}", "{<<: *one, servers: 2}"),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, content):
    assert nx.utils.graphs_equal(load(content), load(SHOP))


def test_names_that_look_like_numbers_or_booleans_are_names(load):
    shop = load(SHOP.replace("s1", "010").replace("s2", "no").replace("B", "1.10"))
    assert [step.station for step in shop.route("1.10")] == list(shop) == ["010", "no"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("station: s2", "station: s7", ':10: job "B", step 2: no station "s7"; did you mean "s1"?'),
        ("servers", "sevrers", ':5: station "s2": unknown key "sevrers"; did you mean "servers"?'),
        ("stations", "station", ':3: unknown key "station"; did you mean "stations"?'),
        ("scv: 2", "svc: 2", ':14: job "B", step 2, service: unknown key "svc"; did you mean "scv"?'),
        ("scv: 2", "Scv: -2", ':14: job "B", step 2, service: scv must not be negative'),
        ("mean: 0.5", "mean: .nan", ':13: job "B", step 2, service: mean must be a number'),
        ("          scv: 2\n", "", ':11: job "B", step 2, service: gamma needs scv or sd'),
        ("1e-3", "0,5", ':9: job "B", step 1, service: unknown key "5"; if it follows a decimal comma'),
        ("s2: {servers", "s1: {servers", ':5: duplicate key "s1", first given on line 4'),
        ("exit: 0.9", "exit: 0.8", ':15: job "B", step 2, next: the probabilities add up to 0.9'),
        (
            "{s1: 0.1, exit: 0.9}",
            "s1",
            ':15: job "B", step 2, next: a job that reaches "s1", "s2" can never leave',
        ),
        (
            "{s1: 0.1, exit: 0.9}",
            "{policy: os.system, among: [s1]}",
            ':15: job "B", step 2, next: unknown policy',
        ),
        ("interarrival: 1", "interarrival: 0", ':17: arrivals "orders", interarrival: every time between'),
        ("interarrival: 1, ", "", ':17: arrivals "orders": the key "interarrival" is missing'),
        ("job: B", "job: C", ':17: arrivals "orders": no job type "C"'),
        ("{servers: 2}", "2", ':5: station "s2": "s2" must be a mapping'),
        ("servers: 2", "preempt: resume", ':5: station "s2": preempt does nothing'),
        ("format: 1", "format: 2", ":1: the file has format 2"),
        ("  s2: {", "\ts2: {", ":5: this is not valid YAML"),
        ("Fräserei", "!!python/object/apply:os.getcwd []", ":2: the tag"),
        ("Fräserei", "&a [*a]", ":2: the alias *a must come after"),
        ("job: B}\n", "job: B}\n---\nformat: 1", ":19: a second document"),
    ],
)
def test_a_fault_gives_the_file_the_line_and_the_cause(load, old, new, message):
    with pytest.raises(qnet.ShopError) as caught:
        load(SHOP.replace(old, new))
    assert f"shop.yaml{message}" in str(caught.value)


def test_json_has_line_numbers_and_no_duplicate_keys(load):
    text = json.dumps(yaml_text.parse(SHOP).data, indent="\t")
    assert nx.utils.graphs_equal(load(text, "JSON"), load(SHOP))
    for old, new, words in [
        ('"servers": 2', '"servers": NaN', r'json:7: station "s2": servers must be a number'),
        ('"s2": {', '"s1": {', r'json:6: duplicate key "s1"'),
        ('"servers": 2', '"servers": 2,', "json:[78]: this is not valid JSON"),
    ]:
        with pytest.raises(qnet.ShopError, match=words):
            load(text.replace(old, new), "json")


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))
CHAIN = "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(50))


@pytest.mark.parametrize(
    ("content", "suffix", "words"),
    [
        (b"#" * (16 * 2**20 + 1), "yaml", "limit of 16 MB"),
        ("[" * 100_000, "yaml", "limit of 32 levels"),
        ("[" * 100_000, "json", "limit of 32 levels|not valid JSON"),
        ("[" * 40 + "]" * 40, "json", "limit of 32 levels"),
        ("<a>" * 100_000, "graphml", "limit of 32 levels"),
        (LAUGHS, "yaml", "limit of 2,000,000 values"),
        (CHAIN, "yaml", "limit of 32 levels"),
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml/>', "graphml", "entity declarations"),
        ("<graphml/>", "graphml", "not valid GraphML"),
        ("", "yaml", "is empty"),
        ("- 1", "yaml", "a shop file has the keys"),
        (bytes(range(256)), "yaml", "is not .*text"),
        (SHOP, "txt", "names no shop format"),
    ],
    ids=range(13),
)
def test_a_file_past_the_limits_or_of_the_wrong_kind_is_refused(load, content, suffix, words):
    with pytest.raises(qnet.ShopError, match=words):
        load(content, suffix)


@pytest.mark.parametrize(
    ("content", "suffix", "words"),
    [
        (SHOP.replace("Fräserei", "Цех").encode("cp1251"), "yaml", ":2: this is not UTF-8"),
        (SHOP.encode() + b"# \xe9", "yaml", ":18: this is not UTF-8"),
        (f"```yaml\n{SHOP}```", "yaml", "belong to Markdown"),
        (SHOP.replace("format: 1", "format:\xa01"), "yaml", "no-break space"),
        (SHOP.replace("  s2", "\ts2"), "yaml", "not tabs"),
        ('{"format": 1,\n}', "json", "remove the last comma"),
        ("// shop\n{}", "json", "no comments"),
    ],
    ids=range(7),
)
def test_a_slip_in_saving_or_pasting_is_named(load, content, suffix, words):
    with pytest.raises(qnet.ShopError, match=words):
        load(content, suffix)


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nope\.yaml: there is no such file") as caught:
        qnet.load(tmp_path / "nope.yaml")
    assert isinstance(caught.value, qnet.ShopError)


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


JUNK = [
    None,
    True,
    -1,
    0,
    1e999,
    "",
    "s1",
    "exit",
    [],
    [1],
    [[]],
    {},
    {"a": 1},
    {"a": []},
    {"policy": 1, "among": 1},
]


@given(st.data())
def test_any_value_in_any_place_gives_a_shop_or_a_shop_error(load, data):
    for _ in range(10):
        document = yaml_text.parse(SHOP).data
        holder, key = data.draw(st.sampled_from(list(places(document))))
        holder[key] = data.draw(st.sampled_from(JUNK))
        with contextlib.suppress(qnet.ShopError):
            assert qnet.analyze(load(json.dumps(document), "json")).wait >= 0


@pytest.mark.filterwarnings("ignore:No key type")
@given(st.data())
def test_damaged_graphml_gives_a_shop_or_a_shop_error(load, tmp_path, data):
    qnet.save(load(SHOP), tmp_path / "good.graphml")
    text = (tmp_path / "good.graphml").read_text()
    for _ in range(10):
        at, width = data.draw(st.integers(300, len(text))), data.draw(st.integers(0, 3))
        damaged = text[:at] + data.draw(st.sampled_from(["", "9", "x", '"', "[]"])) + text[at + width :]
        with contextlib.suppress(qnet.ShopError):
            assert qnet.analyze(load(damaged, "graphml")).wait >= 0
