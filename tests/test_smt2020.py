import runpy
import sys

import pytest
from shops import ROOT
from smt2020 import REFERENCE
from smt2020_files import read_fab

import qnet
from qnet import dist

# A made-up fab, with | for a tab.
FILES = {
    "tool.txt.1l": """STNFAM|LTIME|LTUNITS|ULTIME|ULTUNITS|STNQTY|STNGRP|STNFAMLOC
Oven|1|min|1|min|2.0|Heat|Fab
Bath|1|min|1|min|1.0|Wet|Fab
Gauge|0|min|0|min|1.0|Check|Fab
Printer|0|min|0|min|2.0|Check|Annex""",
    "part.txt": "PART|ROUTEFILE\nchip|route_1.txt",
    "route_1.txt": """STEP|STNFAM|PDIST|PTIME|PTIME2|PTUNITS|PTPER|BATCHMN|BATCHMX|\
PartInterval|PartIntUnits|RWKSTEP|REWORK|StepPercent
1|Oven|uniform|10|1|hr|per_batch|20|40
2|Bath|uniform|8|1|min|per_piece|||6|min
3|Printer|uniform|20|2|min|per_piece
4|Gauge|constant|90||min|per_lot|||||3|10|50""",
    "order.txt": """LOT|PART|PRIOR|PIECES|START|RDIST|REPEAT|RUNITS|LOTSPERRPT|DUE
Lot|chip|10|10|01/01/18 00:00:00|constant|4|hr|1|01/02/18 12:00:00
Hot|chip|20|10|01/01/18 00:00:00|constant|1.1|day|1|01/02/18 00:00:00""",
    "fromto.txt": "FROMLOC|TOLOC|DDIST|DTIME|DTIME2|DUNITS\nFab|Fab|uniform|6|2|min",
    "downcal.txt": """DOWNCALNAME|DOWNCALTYPE|MTTFDIST|MTTF|MTTFUNITS|MTTRDIST|MTTR|MTTRUNITS
BREAK|mttf_by_cal|exponential|2|day|exponential|90|min""",
    "attach.txt": "CALNAME|CALTYPE|RESTYPE|RESNAME\nBREAK|down|stngrp|Check\nWeekly|pm|stnfam|Oven\n"
    "Worn|pm|stnfam|Bath\nWeekly|pm|stnfam|Gauge",
    "pmcal.txt": """PMCALNAME|PMCALTYPE|MTBPM|MTBPMUNITS|MTTRDIST|MTTR|MTTR2|MTTRUNITS
Weekly|mtbpm_by_cal|7|day|uniform|8.4|2|hr
Worn|mtbpm_by_pieces|500|pieces|constant|5||hr""",
}


def written(folder, old="", new="", encoding="utf-8", newline="\n"):
    for name, text in FILES.items():
        (folder / name).write_text(text.replace(old, new).replace("|", "\t"), encoding, newline=newline)
    return folder


def printed(folder, plot, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["smt2020", str(folder), "--quick", "--plot", str(plot)])
    runpy.run_path(str(ROOT / "scenarios" / "smt2020.py"), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_fab_is_read_with_its_batches_failures_priorities_rework_and_sampling(tmp_path, encoding, newline):
    shop = read_fab(written(tmp_path, encoding=encoding, newline=newline))
    oven, bath, printer, gauge = shop.route("Lot")
    assert (oven.service, shop.nodes["Oven"]["batch"]) == (dist.Uniform(572, 632), {"min": 2, "max": 4})
    assert (bath.service.mean, bath.travel) == (60, dist.Uniform(9, 11))
    assert (printer.service, printer.travel) == (dist.Uniform(190, 210), None)
    assert (printer.next, gauge.next) == ({"4": 0.5, "exit": 0.5}, {"exit": 0.9, "3": 0.1})
    result, worn = qnet.analyze(shop), 10 * (1 / 4 + 1 / 26.4) / 500 * 5
    assert list(result.stations["down"]) == pytest.approx([0.05, worn, 0.05 + 1 / 33, 1 / 33])
    assert result.jobs.loc["Hot", "wait"] < result.jobs.loc["Lot", "wait"]
    assert list(result.jobs["flow_time"] - result.jobs["lateness"]) == pytest.approx([2160, 1440])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2|Bath", "2|Bat", 'route_1.txt:3: STNFAM is "Bat"; give one of Oven, Bath'),
        ("1.1|day", "1,1|day", 'order.txt:3: REPEAT is "1,1"'),
        ("4|hr", "4|weeks", 'order.txt:2: RUNITS is "weeks"'),
        ("STNFAM|LTIME|", "STNFAM,LTIME,", "separate the columns with tabs"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, old, new, words):
    with pytest.raises(qnet.ShopError, match=words):
        read_fab(written(tmp_path, old, new))


def test_the_scenario_prints_each_family_and_what_it_leaves_out(tmp_path, monkeypatch, capsys):
    text = printed(written(tmp_path), tmp_path / "plot.png", monkeypatch, capsys)
    assert "4 tool families with 6 tools" in text
    assert all(f"\n{start}" in text for start in ("rqna ", "- setups"))
    rows = {line.split()[0]: line.split()[1:] for line in text.splitlines() if line}
    lots = (1 / 4 + 1 / 26.4) / 60  # a minute; one in twenty goes back to the printer
    for family, servers, minutes in [("Bath", 1, 60), ("Printer", 2, 200 / 0.95), ("Gauge", 1, 45 / 0.95)]:
        assert [float(f) for f in rows[family][:2]] == pytest.approx(
            [servers, lots * minutes / servers], abs=0.015
        )
    assert (602 + 60 + 10 + 200) / 1440 < float(rows["Hot"][0]) < float(rows["Lot"][0]) < 1.5
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_high_volume_fab_has_its_published_size(public_data):
    shop = read_fab(public_data("smt2020_hvlm", "QNET_SMT2020"))
    assert (len(shop), len(shop.route("Lot_3")), len(shop.route("Lot_4"))) == (106, 583, 343)
    assert sum(servers for _, servers in shop.nodes(data="servers")) == 1443


@pytest.mark.slow
def test_the_high_volume_fab_keeps_up_with_its_releases(public_data):
    shop = read_fab(public_data("smt2020_hvlm", "QNET_SMT2020"))
    run, analysis = qnet.simulate(shop, jobs=12_000, warmup=8000, seed=1), qnet.analyze(shop)
    assert run.total["throughput"] == pytest.approx(analysis.total["throughput"], rel=0.03)
    days = run.jobs["flow_time"] / 1440
    for lot, published in REFERENCE.items():
        # Ordinary lots are too quick, by what the model leaves out.
        low, high = (0.98, 1.02) if lot.startswith("Hot") else (0.87, 0.97)
        assert low < days[lot] / published < high, lot
