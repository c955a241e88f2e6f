import copy
import json

import jsonschema
import pytest
import yaml
from real_shops import real_shop
from shops import ROOT

import qnet
from qnet._formats import schema
from qnet._formats.document import to_data, to_shop

SCHEMA = qnet.json_schema()
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
SMALL = {
    "stations": {"saw": {}},
    "jobs": {"A": {"route": [{"station": "saw", "service": 1}]}},
    "arrivals": {"in": {"interarrival": 2}},
}
STEP = ("jobs", "A", "route", 0)


def test_the_schema_is_one_and_knows_the_keys_that_the_loader_does():
    VALIDATOR.check_schema(SCHEMA)
    station, job, stream = (
        SCHEMA["properties"][key]["additionalProperties"] for key in ("stations", "jobs", "arrivals")
    )
    parts = [SCHEMA, station, job, job["properties"]["route"]["items"], stream]
    models = [schema.ShopFile, schema.Station, schema.Job, schema.Step, schema.Arrivals]
    assert [set(part["properties"]) for part in parts] == [set(model.model_fields) for model in models]


def test_bundled_saved_and_real_shops_are_valid():
    VALIDATOR.validate(SMALL)
    VALIDATOR.validate(json.loads((ROOT / "tests/formats/format_1.json").read_text("utf-8")))
    for path in (ROOT / "models").glob("*.yaml"):
        VALIDATOR.validate(yaml.safe_load(path.read_text("utf-8")))
    for seed in range(25):
        VALIDATOR.validate(json.loads(json.dumps(to_data(real_shop(seed)))))


@pytest.mark.parametrize(
    ("place", "change"),
    [
        ((), {"station": {}}),
        (("stations", "saw"), {"servers": 0}),
        (("stations", "saw"), {"discipline": "fastest"}),
        (("stations", "saw"), {"failures": {"uptime": 5}}),
        (STEP, {"service": -1}),
        (STEP, {"service": {"dist": "gama", "mean": 1}}),
        (STEP, {"service": {"dist": "exponential", "low": 1}}),
        (("arrivals", "in"), {"times": [1, 2]}),
    ],
)
def test_the_schema_refuses_what_the_loader_does(place, change):
    data = part = copy.deepcopy(SMALL)
    for key in place:
        part = part[key]
    part.update(change)
    assert not VALIDATOR.is_valid(data)
    with pytest.raises(qnet.ShopError):
        qnet.check(to_shop(data))
