"""Resources, needs, any_of, families and maintenance in shop files."""

import json

import jsonschema
import networkx as nx
import pytest
import yaml
from staffed_shops import staffed_shop
from typer.testing import CliRunner

import qnet
from qnet._cli.commands import app

CELL = """\
time_unit: hours
calendars: {days: {week: Mon-Fri 6-22}}
resources:
  operator: {units: 2, calendar: days}
  fitter: 1
  fixture: {shifts: {period: 24, units: {0: 3, 12: 2}}, strict: true}
stations:
  lathe:
    setup: 20 min
    failures: {uptime: 40, repair: 2}
    maintenance:
      - {every: 100, takes: 4, clock: busy}
    needs:
      setup: operator
      repair: fitter
  new_mill: {}
  old_mill: {}
  oven: {batch: {min: 2, max: 6, same: family, timeout: 2}}
jobs:
  shaft:
    family: steel
    route:
      - station: lathe
        service: 0.5
        seize: fixture
      - step: mill
        any_of:
          - {station: new_mill, service: 0.4, load: 0.1}
          - {station: old_mill, service: 0.7}
        release: fixture
      - {station: oven, service: 1}
  bush: {family: brass, route: [{station: lathe, service: 0.2}]}
arrivals:
  orders: {interarrival: {dist: exponential, mean: 4}, job: {shaft: 0.5, bush: 0.5}}
"""
OLD_MILL = "{station: old_mill, service: 0.7}"
PLAN = "every: 100, takes: 4, clock: busy"
FAULTS = [
    ("fitter: 1", "fitter: 0", 5, 'resource "fitter": units must be a whole number of at least 1'),
    ("fitter: 1", "fitter: {capacity: 1}", 5, 'did you mean "units"?'),
    ("calendar: days", "calendar: dais", 4, 'resource "operator": no calendar "dais"; did you mean "days"?'),
    ("strict: true", "calendar: days", 6, "calendar and shifts both say when the units are on duty"),
    ("strict: true", "units: 5", 6, "have at most 3 on duty; remove units"),
    ("12: 2", "12: two", 6, 'shifts: units must be a number, not "two"'),
    ("resources:", "operators:", 3, 'did you mean "resources"?'),
    ("    needs:", "    crew:", 13, 'did you mean "needs"? It names pools'),
    ("repair: fitter", "repair: fiter", 15, 'station "lathe": no resource "fiter"; did you mean "fitter"?'),
    ("repair: fitter", "repair: [fitter, fitter]", 15, 'needs 2 units of "fitter", but there is only 1'),
    ("repair: fitter", "repair: {fitter: 2}", 15, 'a need has no counts; list "fitter" once for each unit'),
    ("repair: fitter", "operator: 2", 15, "a need has no counts"),
    ("repair: fitter", "repair: {any_of: []}", 15, "any_of must list one or more resources"),
    ("repair: fitter", "any_of: [fitter]", 13, "any_of stands alone"),
    ("repair: fitter", "cleaning: fitter", 15, 'unknown key "cleaning"; choose from "setup", "load"'),
    ("repair: fitter", "unload: fitter", 15, "does nothing, as this station has no unload time"),
    ("seize: fixture", "needs: {repair: fitter}", 25, "belongs under the station's needs"),
    ("seize: fixture", "seize: operator", 30, 'step 2: it releases "fixture", which no step before it'),
    ("release: fixture", "release: fixtures", 30, 'no resource "fixtures"; did you mean "fixture"?'),
    ("release: fixture", "service: 1", 30, "service does nothing, as each station of any_of has its own"),
    ("release: fixture", "station: oven", 27, "any_of stands in place of station"),
    ("station: oven,", "station: oven, seize: fitter,", 31, "seize cannot meet service in batches"),
    ("station: oven,", "station: [oven, lathe],", 31, "for a choice of them, write any_of"),
    (OLD_MILL, "{station: oldmill, service: 1}", 29, 'no station "oldmill"; did you mean "old_mill"?'),
    (OLD_MILL, "{station: new_mill, service: 1}", 29, 'any_of lists "new_mill" twice'),
    (OLD_MILL, "old_mill", 29, '"old_mill" has no "service"'),
    ("service: 0.7", "service: 1, travel: 1", 29, 'unknown key "travel"'),
    ("service: 0.7", "service: 1, needs: nobody", 29, 'no resource "nobody"'),
    ("service: 0.7", "service: 1, needs: {load: operator}", 29, "this step has no load time"),
    ("old_mill: {}", "old_mill: {buffer: 2}", 27, 'any_of cannot meet a finite buffer at "old_mill"'),
    (PLAN, "every: 100 h, takes: 4, clock: jobs", 12, 'every is a count of jobs, not "100 h"'),
    (PLAN, "every: {dist: exponential, mean: 5 h}, takes: 4, clock: jobs", 12, "every is a count of jobs"),
    (PLAN, "every: 2.5, takes: 4, clock: jobs", 12, "give a whole number"),
    (PLAN, "every: 3, takes: 4", 12, "maintenance leaves no time for work"),
    (PLAN, "interval: 100, takes: 4", 12, 'did you mean "every"?'),
    (PLAN, "every: 100, duration: 4", 12, 'did you mean "takes"?'),
    ("min: 2", "min: 1", 18, "timeout does nothing"),
    ("timeout: 2", "max_wait: 2", 18, 'did you mean "timeout"?'),
    ("20 min", "{steel: {brass: 1}, shaft: {brass: 2}}", 9, 'that of job type "shaft" is "steel"'),
    ("family: brass", "family: steel", 9, "setup does nothing"),
]


def written(folder, text):
    (folder / "cell.yaml").write_text(text)
    return folder / "cell.yaml"


def outcome(shop):
    try:
        return qnet.simulate(shop, until=60, seed=3, trace=True).trace.to_csv()
    except qnet.DeadlockError as error:
        return str(error)


@pytest.mark.parametrize(("old", "new", "line", "words"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_a_fault_is_one_line_with_its_place(old, new, line, words, tmp_path):
    assert CELL.count(old) == 1
    done = CliRunner().invoke(app, ["check", str(written(tmp_path, CELL.replace(old, new)))])
    assert done.exit_code == 2
    assert f"cell.yaml:{line}: " in done.stderr
    assert words in done.stderr


def test_a_need_in_a_file_without_resources_is_an_error(tmp_path):
    text = "stations: {m: {needs: ann}}\njobs: {a: {route: [{station: m, service: 1}]}}\npopulation: {a: 1}"
    with pytest.raises(qnet.ShopError, match='no resource "ann"; add it first under resources'):
        qnet.check(qnet.load(written(tmp_path, text)))


def test_a_count_of_jobs_may_be_random_while_the_stop_has_a_unit(tmp_path):
    plan = "every: {dist: uniform, low: 1, high: 2}, takes: 30 min, clock: jobs"
    shop = qnet.load(written(tmp_path, CELL.replace(PLAN, plan)))
    qnet.save(shop, tmp_path / "cell.json")
    saved = json.loads((tmp_path / "cell.json").read_text())["stations"]["lathe"]["maintenance"]
    assert (saved[0]["clock"], qnet.dist.parse(saved[0]["takes"]).mean) == ("jobs", 0.5)


def test_the_schema_takes_the_short_spellings_and_refuses_an_unknown_phase():
    validator = jsonschema.Draft7Validator(qnet.json_schema())
    assert validator.is_valid(json.loads(json.dumps(yaml.safe_load(CELL))))
    assert not validator.is_valid(json.loads(json.dumps(yaml.safe_load(CELL.replace("setup: op", "x: op")))))


@pytest.mark.filterwarnings("ignore::qnet.ShopWarning")
@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("suffix", ["yaml", "json", "graphml"])
def test_a_random_shop_comes_back_with_the_same_trace(seed, suffix, tmp_path):
    shop = staffed_shop(seed)
    for station in shop.nodes.values():
        if callable(station["discipline"]):
            station["discipline"] = "lifo"
    qnet.save(shop, path := tmp_path / f"shop.{suffix}")
    assert outcome(qnet.load(path)) == outcome(shop)
    if suffix == "json":
        jsonschema.Draft7Validator(qnet.json_schema()).validate(json.loads(path.read_text()))


@pytest.mark.filterwarnings("ignore::qnet.ShopWarning")
@pytest.mark.parametrize("suffix", ["yaml", "json", "graphml"])
def test_names_that_are_numbers_and_a_resource_on_a_calendar_come_back(suffix, tmp_path):
    shop = qnet.load(written(tmp_path, CELL.replace("fitter", "010").replace("steel", "1.50")))
    shop = nx.relabel_nodes(shop, {"new_mill": 7, "old_mill": (1, 2)})
    qnet.save(shop, tmp_path / f"saved.{suffix}")
    again = qnet.load(tmp_path / f"saved.{suffix}")
    assert (list(again), list(again.resources)) == (list(shop), ["operator", "010", "fixture"])
    assert outcome(again) == outcome(shop)


def test_notes_made_in_a_graph_editor_stay_notes(tmp_path):
    qnet.save(qnet.example("rework_loop"), path := tmp_path / "shop.graphml")
    graph = nx.read_graphml(path, force_multigraph=True)
    graph.graph["resources"] = "see the wiki"
    graph.nodes["test"].update(needs="oil", maintenance="on Fridays")
    nx.write_graphml(graph, path)
    shop = qnet.load(path)
    assert qnet.analyze(shop).flow_time == qnet.analyze(qnet.example("rework_loop")).flow_time
    assert (shop.graph["resources"], shop.nodes["test"]["needs"]) == ("see the wiki", "oil")
