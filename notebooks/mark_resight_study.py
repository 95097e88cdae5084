"""The simulation study of McClintock, White and Pryde (2019): 192 scenarios of 400 data sets.

    python notebooks/mark_resight_study.py            # all three parts; run it again to resume

`main` fits ZIPNE and ZTPNE with the generating heterogeneity, and PoissonMR where that is "within". `wrong` fits ZIPNE
with the other heterogeneity, and `sandwich` takes ZIPNE's sandwich intervals in the "across" scenarios. Both use the
first of the same data sets.
"""

import argparse
import math
import time
import warnings
from pathlib import Path

import pandas as pd

import markresight as mr

SCENARIOS = {
    "heterogeneity": ["within", "across"],
    "r": [0.5, 0.9],
    "marks": [60, 120],
    "unmarked": [300, 600],
    "rate": [1.5, 5, 100],
    "tau": [0, 0.5, 1, 5],
}


def draw(seed, heterogeneity, r, marks, unmarked, rate, tau):
    variance = math.log(1 + tau / rate)
    plan = mr.Plan(occasions=7, animals=marks, known_marks=[1], marking_rate=0.02)
    sighting = {"alpha": rate * math.exp(-variance / 2), "sigma": math.sqrt(variance), "r": r}
    open_population = {"phi": 0.95, "gamma": 0.1, "w": 0.95, "g": 0.9}
    return mr.simulate(
        mr.ZIPNE, plan, seed=seed, heterogeneity=heterogeneity, U=unmarked, **sighting, **open_population
    )


def zipne(study, heterogeneity, tau):
    return mr.ZIPNE(study, heterogeneity=heterogeneity, sigma="~1" if tau else 0)


def ztpne(study, heterogeneity, tau):
    return mr.ZTPNE(study, heterogeneity=heterogeneity, sigma="~1" if tau else 0)


def poisson_mr(study, heterogeneity, tau):
    return mr.PoissonMR(study, sigma="~1" if tau else 0) if heterogeneity == "within" else None


def wrong_heterogeneity(study, heterogeneity, tau):
    return mr.ZIPNE(study, heterogeneity="across" if heterogeneity == "within" else "within")


def sandwich(study, heterogeneity, tau):
    return zipne(study, heterogeneity, tau).fit(cov_type="sandwich", replicates=60, progress=False)


# For each part: its models, what it changes of the scenarios, the values compared, and its share of the data sets.
PARTS = {
    "main": ({"ZIPNE": zipne, "ZTPNE": ztpne, "PoissonMR": poisson_mr}, {}, ["N", "alpha", "sigma", "phi"], 1),
    "wrong": ({"ZIPNE, wrong heterogeneity": wrong_heterogeneity}, {"tau": [0.5, 1, 5]}, ["N"], 1 / 10),
    "sandwich": ({"ZIPNE, sandwich": sandwich}, {"heterogeneity": ["across"]}, ["N"], 1 / 40),
}


def run(part, replicates=400, scenarios=SCENARIOS, **running):
    models, changes, values, share = PARTS[part]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mr.FitWarning)  # the table counts the fits that failed
        count = max(round(replicates * share), 2)
        return mr.simulation_study(
            draw, models, scenarios | changes, replicates=count, values=values, **running
        ).table()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--checkpoint", default="mark-resight-study-checkpoint")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_suffix(".csv"))
    options = parser.parse_args()
    tables = []
    for part in PARTS:
        began = time.monotonic()
        tables.append(run(part, options.replicates, workers=options.workers, checkpoint=options.checkpoint))
        print(f"{part}: {(time.monotonic() - began) / 60:.1f} minutes", flush=True)
    measures = [name + ending for name in ("relative_bias", "coverage", "relative_rmse") for ending in ("", "_se")]
    columns = [*SCENARIOS, "model", "value", "fits", "failed", "not_estimable", *measures]
    pd.concat(tables)[columns].round(4).to_csv(options.output, index=False)


if __name__ == "__main__":
    main()
