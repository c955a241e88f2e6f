"""Table 1 of Whitt and You (2019): how far apart GI/GI/1 waits can be when both scvs are 4."""

import pandas as pd
from matplotlib.figure import Figure
from running import run

import qnet
from qnet import bounds, dist

# The wait, over that of M/D/1 with the same load. Their tight upper bound is the closed form.
PUBLISHED = pd.DataFrame(
    {
        "lower": [0.0, 1.7, 3.0, 3.6, 3.9, 4.0],
        "approximation": [8.0] * 6,
        "chen_whitt": [76.0, 23.4, 14.0, 10.4, 8.6, 8.1],
        "daley": [80.0, 26.6, 16.0, 11.4, 8.9, 8.1],
        "kingman": [404.0, 48.4, 20.0, 12.2, 9.0, 8.1],
    },
    index=pd.Index([0.1, 0.3, 0.5, 0.7, 0.9, 0.99], name="utilization"),
)


def scaled_waits(utilization: float, with_exact: bool) -> pd.Series:
    shop = qnet.Shop()
    shop.add_station("server")
    shop.add_job("job", [("server", dist.Gamma(mean=utilization, scv=4))])
    shop.add_arrivals("stream", dist.Gamma(mean=1, scv=4))
    waits = bounds.for_station(shop).table["wait"].drop("li_goldberg")
    waits["approximation"] = qnet.analyze(shop, "kingman").wait
    if with_exact:
        waits["exact for gamma"] = qnet.analyze(shop, "exact").wait
    return waits * 2 * (1 - utilization) / utilization**2


def study(quick: bool, figure: Figure) -> None:
    ours = pd.DataFrame(
        [scaled_waits(load, not quick and load < 0.99) for load in PUBLISHED.index], PUBLISHED.index
    )
    both = pd.concat({"ours": ours, "published": PUBLISHED}, axis=1).swaplevel(axis=1)
    print(both[list(ours)].T.to_string(float_format="{:.2f}".format))
    curves = ours.reset_index().melt("utilization", var_name="method", value_name="wait")
    axes = qnet.plot.sweep(curves, ax=figure.subplots())
    for name, drawn in zip(ours, list(axes.lines), strict=True):
        if name in PUBLISHED:
            axes.plot(PUBLISHED[name], "o", color=drawn.get_color(), fillstyle="none")
    axes.set(ylabel="scaled wait (lines: ours; circles: published)", yscale="symlog")
    axes.set_ylim(bottom=0)


if __name__ == "__main__":
    run(study, "bounds_table", __doc__)
