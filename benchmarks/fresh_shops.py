"""Errors on 200 random shops that nothing was tuned on, and how often the bands cover: python fresh_shops.py"""

import warnings

import pandas as pd
from random_shops import is_modulated, kind_and_load, random_shop
from truth import truth

import qnet

METHODS = ("spectral", "qna", "rqna")


def stations(number: int, rows: pd.DataFrame) -> pd.DataFrame:
    shop, table = random_shop(number), rows.set_index("station")
    for method in METHODS[:1] if is_modulated(number) else METHODS:
        result = qnet.analyze(shop, method)
        table[method] = result.stations["wait"]
        if method == "spectral":
            table = table.join(result.details).assign(exact=result.labels["stations"]["wait"] == "exact")
    kind, load = kind_and_load(number)
    return table.assign(kind=kind, load=load, arrivals="modulated" if is_modulated(number) else "renewal")


def shop_errors(table: pd.DataFrame) -> pd.DataFrame:
    """In percent. `noise` is what the error of a perfect method would be, given the truth's intervals."""
    misses = table[[*METHODS, "uncorrected_wait"]].sub(table["wait"], axis=0).abs()
    misses["noise"] = table["half_width"] * 0.39
    sums = misses.groupby(table["shop"]).sum(min_count=1)
    return 100 * sums.div(table.groupby("shop")["wait"].sum(), axis=0)


def main() -> None:
    warnings.simplefilter("ignore", qnet.ShopWarning)
    table = pd.concat([stations(int(n), rows) for n, rows in truth("fresh").groupby("shop")], ignore_index=True)
    errors, traits = shop_errors(table), table.groupby("shop")[["kind", "load", "arrivals"]].first()
    parts = [errors.agg(["count", "mean", "median", "max"]), *(errors.groupby(traits[t]).mean() for t in traits)]
    print(pd.concat(parts).to_string(float_format="{:.1f}".format))
    print("\nThe worst:", errors["spectral"].nlargest(5).round(1).to_dict())

    table["covered"] = table["wait"].between(table["wait_low"], table["wait_high"])
    table["width"] = (table["wait_high"] - table["wait_low"]) / (2 * table["spectral"])
    banded = table[~table["exact"]]
    print(
        f"\nThe bands cover {banded['covered'].mean():.1%} of the {len(banded):,} stations that are not solved "
        f"exactly ({table['exact'].sum()} are); the median band is ±{banded['width'].median():.1%}."
    )
    by_width = banded.groupby(pd.cut(banded["width"], [0, 0.03, 0.06, 0.12, float("inf")]), observed=True)
    print(by_width["covered"].agg(["count", "mean"]).to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
