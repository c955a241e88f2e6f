import json
import re

import pandas as pd
import pytest
from shops import line
from tended_shops import tended, unloaded_by_one

import qnet
from qnet import dist

RUN = {"jobs": 2000, "seed": 1}


@pytest.mark.parametrize("call", [qnet.simulate, qnet.compare])
def test_every_output_carries_the_pools(call, tmp_path):
    result = call(tended(), trace=True, **RUN)
    assert re.search(r"operator \* +1 +80.0%", repr(result))
    assert "lathe *" not in repr(result)
    for suffix in ("json", "xlsx"):
        result.export(tmp_path / f"all.{suffix}")
    result.export(tmp_path / "pools.csv", "resources")
    data, book = json.loads((tmp_path / "all.json").read_text()), pd.ExcelFile(tmp_path / "all.xlsx")
    assert (data["bottleneck"], data["bottleneck_kind"]) == ("operator", "resource")
    assert book.sheet_names == ["stations", "jobs", "steps", "resources", "about"]
    for table in (
        pd.DataFrame(data["resources"]),
        pd.read_excel(book, "resources"),
        pd.read_csv(tmp_path / "pools.csv"),
    ):
        (row,) = table[["resource", "units", "utilization", "wait", "label"]].to_numpy().tolist()
        assert row == ["operator", 1, pytest.approx(0.8, abs=1e-3), 0, "simulated"]


def test_a_shop_without_resources_shows_none(tmp_path):
    result = qnet.simulate(line(dist.Deterministic(1), [0.5]), **RUN)
    assert "resource" not in repr(result) + json.dumps(result.to_dict())
    with pytest.raises(qnet.ShopError, match="has no resources"):
        result.export(tmp_path / "pools.csv", "resources")


def test_a_pool_and_a_station_of_one_name_are_told_apart():
    text = repr(qnet.simulate(tended("lathe"), **RUN))
    assert re.search(r"lathe \* +1 +80.0%", text)
    assert text.count("lathe *") == 1


def test_a_machine_and_not_its_own_operator_is_the_bottleneck():
    shop = tended(gap=dist.Exponential(1), service=dist.Exponential(0.5))
    shop.nodes["lathe"]["servers"] = 1
    assert {qnet.simulate(shop, jobs=5000, seed=seed).bottleneck for seed in range(5)} == {"lathe"}


def test_a_pools_overtime_counts_against_it():
    # On duty for 0.5 in every 2, it works 0.2 more after that.
    shop = tended(gap=dist.Deterministic(2), service=0.7, shifts={"period": 2, "units": {0: 1, 0.5: 0}})
    assert list(qnet.simulate(shop, **RUN)._by_strain().values()) == pytest.approx([1.4, 0.0875], rel=0.01)


@pytest.mark.parametrize(
    ("plans", "used"),
    [
        ([{"every": 10, "takes": 4}], 0.5 / 0.6),
        ([{"every": 5, "takes": 3, "clock": "busy"}], 0.5 + 0.3),
        ([{"every": 10, "takes": 2}, {"every": 10, "takes": 2, "clock": "jobs"}], (0.5 + 0.2) / 0.8),
    ],
)
def test_maintenance_counts_against_a_station(plans, used):
    shop = line(dist.Deterministic(1), [0.7, 0.5])
    shop.nodes["s2"]["maintenance"] = plans
    result = qnet.simulate(shop, **RUN)
    assert result.bottleneck == "s2"
    assert result._strain[1] == pytest.approx(used, rel=0.02)


def test_interruptions_have_dates_and_a_title_in_words():
    result = qnet.simulate(unloaded_by_one(), trace=True, seed=1)
    (row,) = result.dated_interruptions()[["cause", "start", "end"]].astype(str).to_numpy().tolist()
    assert row == ["waiting for resources", "2026-03-02 03:00:00", "2026-03-02 04:00:00"]
    assert re.search(r"waiting for resources .*\n.*\nlathe +80.0% +10.0%", repr(result))
