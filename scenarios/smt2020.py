"""The SMT2020 wafer fab (Kopp, Hassoun, Kalir and Mönch 2020): simulation beside analysis, by tool family.

The fab's files are not part of qnet; give the folder that holds them. Hot lots go first, and never preempt.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from smt2020_files import LEFT_OUT, MINUTES, read_fab

import qnet

DAY = MINUTES["day"]
METHODS = ("qna", "rqna")
# The high-volume fab's mean flow times in days, as github.com/ingambe/RL4SemiconductorFabSched lists them.
REFERENCE = {"Lot_3": 51.21, "Lot_4": 28.38, "HotLot_3": 31.73, "HotLot_4": 18.46}


def study(shop: qnet.Shop, days: float, seed: int, figure: Figure) -> None:
    loads = qnet.check(shop)
    # The first sixth of the run fills the fab.
    warmup = round(loads.jobs["throughput"].sum() * days * DAY / 6)
    started = time.process_time()
    with warnings.catch_warnings(action="ignore", category=qnet.ShopWarning):
        simulation = qnet.simulate(shop, until=days * DAY, warmup=warmup, seed=seed, engine="fast")
    print(f"{shop.name}: {len(shop)} tool families with {loads.stations['servers'].sum():,} tools")
    print(f"Simulated {days:g} days in {time.process_time() - started:.1f} s, with seed {seed}.")
    print(f"Measured {simulation.visits:,} visits, after a warm-up of {warmup:,} lots.", *simulation.warnings)

    families = simulation.stations[["servers", "utilization", "wait", "wait_ci"]].copy()
    lots = simulation.jobs[["flow_time", "flow_time_ci"]] / DAY
    waiting, errors = simulation.stations["throughput"] * families["wait"], {}
    for method in METHODS:
        started = time.process_time()
        analysis = qnet.analyze(shop, method)
        families[method], lots[method] = analysis.stations["wait"], analysis.jobs["flow_time"] / DAY
        miss = (families[method] - families["wait"]).abs()
        errors[method] = {
            "over the families": f"{miss.sum() / families['wait'].sum():.0%}",
            "weighted by visits": f"{(miss * simulation.stations['throughput']).sum() / waiting.sum():.0%}",
            "of a lot's flow time": f"{analysis.flow_time / simulation.flow_time - 1:+.1%}",
            "seconds": f"{time.process_time() - started:.1f}",
        }
    if set(lots.index) == {*REFERENCE, "SuperHotLot_3"}:
        lots["reference"] = pd.Series(REFERENCE)
    lots["on_time"] = simulation.jobs["on_time"]

    show("Wait per visit, in minutes", families.sort_values("wait", ascending=False))
    show("Flow time, in days", lots)
    show("Error of each method", pd.DataFrame(errors).T)
    print("\nLeft out of the model:", *LEFT_OUT, sep="\n- ")
    draw(families, figure)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.2f}'.format, na_rep='-')}")


def draw(families: pd.DataFrame, figure: Figure) -> None:
    for axes, method in zip(figure.subplots(1, len(METHODS)), METHODS, strict=True):
        points = axes.scatter(families["wait"], families[method], c=families["utilization"], vmin=0, vmax=1)
        ends = [0, families[["wait", method]].max(axis=None)]
        axes.plot(ends, ends, color="grey", linewidth=1)
        axes.set(xscale="symlog", yscale="symlog", xlabel="simulated wait (minutes)", ylabel=method)
    figure.colorbar(points, label="utilization")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tool.txt.1l, order.txt, the routes and the rest")
    parser.add_argument("--quick", action="store_true", help="simulate half a year instead of two")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path, default=Path("smt2020.png"), help="where to save the plot")
    flags = parser.parse_args()
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    try:
        study(read_fab(flags.folder), 182 if flags.quick else 730, flags.seed, figure)
    except qnet.ShopError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    figure.savefig(flags.plot, dpi=120)
    print(f"\nThe plot is in {flags.plot}")


if __name__ == "__main__":
    main()
