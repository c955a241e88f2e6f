"""Tables 2 and 3 of Whitt and You (2019): nine stations in series, under three shapes of bursty arrivals."""

import pandas as pd
from matplotlib.figure import Figure
from running import run

import qnet

# Mean waits by station. QNA, QNET and SBD use two moments, so they do not depend on the shape r.
PUBLISHED = {
    0.5: {
        "simulation": [3.36, 2.32, 1.96, 1.77, 1.64, 1.56, 1.49, 1.44, 29.2],
        "qna": [4.05, 2.92, 2.19, 1.73, 1.43, 1.24, 1.12, 1.04, 8.9],
        "qnet": [4.05, 1.81, 1.47, 1.16, 1.07, 1.03, 1.00, 0.98, 6.0],
        "sbd": [4.05, 1.82, 1.49, 1.19, 1.10, 1.06, 1.03, 1.01, 36.4],
        "rqna": [3.95, 1.58, 0.98, 0.92, 0.90, 0.90, 0.90, 0.90, 29.1],
        "rq": [3.95, 2.61, 2.04, 1.72, 1.53, 1.41, 1.32, 1.27, 37.1],
    },
    0.9: {
        "simulation": [1.16, 1.16, 1.15, 1.14, 1.14, 1.13, 1.13, 1.12, 19.6],
        "rqna": [1.13, 0.95, 0.91, 0.90, 0.90, 0.90, 0.90, 0.90, 27.2],
        "rq": [1.13, 1.12, 1.11, 1.10, 1.10, 1.09, 1.08, 1.08, 36.5],
    },
    0.1: {
        "simulation": [5.69, 2.46, 1.98, 1.76, 1.63, 1.54, 1.48, 1.42, 29.6],
        "rqna": [5.84, 2.71, 1.28, 0.97, 0.91, 0.90, 0.90, 0.90, 29.3],
        "rq": [5.83, 2.40, 1.83, 1.56, 1.41, 1.31, 1.24, 1.20, 36.3],
    },
}


def arrivals(r: float) -> qnet.dist.Distribution:
    """`r` is the share of the mean time between arrivals that the fast branch carries."""
    return qnet.dist.Hyperexponential(mean=1, scv=8, r=r)


def line(r: float) -> qnet.Shop:
    shop = qnet.example("bottleneck_line")
    shop.add_arrivals("orders", arrivals(r), replace=True)
    return shop


def waits(shop: qnet.Shop, method: str, jobs: int) -> pd.Series:
    if method == "simulation":
        return qnet.simulate(shop, jobs=jobs, seed=1).stations["wait"]
    return qnet.analyze(shop, method, **({"jobs": jobs} if method == "rq" else {})).stations["wait"]


def study(quick: bool, figure: Figure) -> None:
    *panels, bursts = figure.subplots(1, 4)
    curves = {f"r = {r}": qnet.idc.renewal(arrivals(r)) for r in PUBLISHED}
    qnet.plot.dispersion(curves, ax=bursts).set_title("the arrivals")
    for axes, (r, published) in zip(panels, PUBLISHED.items(), strict=True):
        rows = {}
        for method, theirs in published.items():
            ours = waits(line(r), method, 20_000 if quick else 4_000_000)
            rows[method, "ours"], rows[method, "published"] = list(ours), theirs
            color = f"C{list(PUBLISHED[0.5]).index(method)}"
            axes.plot(ours.index, ours, color=color, label=method)
            axes.plot(ours.index, theirs, "o", color=color, fillstyle="none")
        print(f"\nr = {r}\n{pd.DataFrame(rows, ours.index).T.to_string(float_format='{:.2f}'.format)}")
        axes.set(title=f"r = {r}", xlabel="station", yscale="log", ylim=(0.7, 50))
    figure.axes[0].set_ylabel("mean wait (lines: ours; circles: published)")
    figure.axes[0].legend()
    print("\nQNET's 6.0 at s9 comes from cutting its expansion short, and qnet warns of it.")


if __name__ == "__main__":
    run(study, "bottleneck_line", __doc__)
