"""`qnet.fit` beside `pandas.read_csv`, on logs of Law's job shop: CPU time and peak memory.

In the last kind of log, the shop also has two pools of workers on calendars, and outside delays.

Each is measured in a fresh process after its imports, the two in turn. The fit is the whole default call,
with its simulations and its check on a later part.
 Usage: fit_speed.py [REPEATS] [ROWS]
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import qnet
from qnet._formats.document import to_data, to_shop

SIZES = (100_000, 300_000, 1_000_000)
STAFFED = "workers and calendars"
DATED = "parse_dates=['Start', 'End']"
# The pattern of the dates, and the keywords with which pandas parses them.
LOGS = {
    "ISO dates": ("%Y-%m-%d %H:%M:%S", DATED),
    "day-first dates": ("%d.%m.%Y %H:%M:%S", f"{DATED}, dayfirst=True"),
    "qnet's trace, no dates": (None, ""),
    STAFFED: ("%Y-%m-%d %H:%M:%S", DATED),
}
RUN = """
import sys, time, warnings, pandas, qnet
qnet.fit
warnings.simplefilter("ignore")

def peak():  # not getrusage, whose figure a process inherits from its parent
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) / 1024

memory, started = peak(), time.process_time()
result = {call}
print(time.process_time() - started, peak() - memory)
assert {check}
"""


def staffed(shop: qnet.Shop) -> qnet.Shop:
    data = to_data(shop)
    data["resources"] = {
        "machinist": {"units": 5, "calendar": {"week": "Mon-Fri 6-22", "at_end": "pause"}},
        "finisher": {"units": 7, "calendar": {"week": ["Mon-Fri 7-21", "Sat 7-13"], "at_end": "pause"}},
    }
    for name, station in data["stations"].items():
        station["needs"] = "machinist" if name in ("s1", "s2") else "finisher"
    for job in data["jobs"].values():
        job["route"][2]["travel"] = {"dist": "gamma", "mean": 20, "scv": 0.5}
    for stream in data["arrivals"].values():
        stream["calendar"] = {"week": "Mon-Fri 7-19"}
    return to_shop(data | {"start": "2020-01-01"})


def write_log(path: Path, rows: int, pattern: str | None, is_staffed: bool) -> None:
    shop = qnet.example("law_job_shop")
    trace = qnet.simulate(staffed(shop) if is_staffed else shop, jobs=rows // 3, seed=1, trace=True).trace[
        :rows
    ]
    if pattern:
        log = pd.DataFrame({"Case ID": "WO-" + trace["id"].astype(str), "Activity": trace["station"]})
        for column in ("Start", "End"):
            moments = pd.Timestamp("2020-01-01") + pd.to_timedelta(trace[column.lower()], "h")
            log[column] = moments.dt.strftime(pattern)
        trace = log.assign(Worker=trace["units"]) if is_staffed else log
    trace.to_csv(path, index=False)


def measure(call: str, check: str, path: Path) -> tuple[float, float]:
    printed = subprocess.check_output([sys.executable, "-c", RUN.format(call=call, check=check), str(path)])
    seconds, megabytes = map(float, printed.split())
    return seconds, megabytes


def main(repeats: int = 3, size: int | None = None) -> None:
    print(
        f"{'log':24}{'rows':>10}{'pandas s':>10}{'fit s':>8}{'ratio (range)':>20}"
        f"{'pandas MB':>11}{'fit MB':>8}"
    )
    for name, (pattern, keywords) in LOGS.items():
        for rows in [size] if size else SIZES:
            with tempfile.TemporaryDirectory() as folder:
                write_log(path := Path(folder, "log.csv"), rows, pattern, name == STAFFED)
                calls = [
                    (
                        f"pandas.read_csv(sys.argv[1], {keywords})",
                        "result.dtypes.iloc[3].kind == 'M' or 'end' in result",
                    ),
                    ("qnet.fit(sys.argv[1], seed=1)", "list(result.stations['servers']) == [3, 2, 4, 3, 1]"),
                ]
                pairs = [[measure(*call, path) for call in calls] for _ in range(repeats)]
            ratios = [ours[0] / theirs[0] for theirs, ours in pairs]
            (pandas_s, pandas_mb), (fit_s, fit_mb) = (
                map(statistics.median, zip(*runs, strict=True)) for runs in zip(*pairs, strict=True)
            )
            ratio = f"{statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
            print(
                f"{name:24}{rows:10,}{pandas_s:10.2f}{fit_s:8.2f}{ratio:>20}{pandas_mb:11.0f}{fit_mb:8.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
