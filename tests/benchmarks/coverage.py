"""Coverage of 95% intervals for N: python -m tests.benchmarks.coverage [sandwich] [failed]"""

import argparse
import warnings
from functools import partial

import pandas as pd

import markresight as mr
from markresight.parallel import run_tasks
from notebooks.mark_resight_study import draw, zipne

WORST = [
    {"heterogeneity": "across", "r": 0.5, "marks": 60, "unmarked": 300, "rate": rate, "tau": 5}
    for rate in (1.5, 5, 100)
]
EASY = [{"heterogeneity": "across", "r": 0.9, "marks": 120, "unmarked": 300, "rate": 5, "tau": tau} for tau in (0, 0.5)]
COLUMNS = ["model", "fits", "failed", "not_estimable", "relative_bias", "coverage", "coverage_se", "width"]


def sandwich(study, heterogeneity, tau):
    return zipne(study, heterogeneity, tau).fit(cov_type="sandwich", replicates=100, progress=False)


def frogs(seed, slope):
    plan = mr.Plan(3, 100, surveys={"warmth": [-1, 0, 1]})
    coefficients = {"eta:Intercept": 0, "eta:warmth": slope}
    return mr.simulate(mr.FailedCapture, plan, seed=seed, eta="~warmth", kappa=0.2, coefficients=coefficients)


def frog_interval(slope, seed):
    """A study without an estimate of N still has an interval, and counts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mr.FitWarning)
        row = mr.FailedCapture(frogs(seed, slope), eta="~warmth" if slope else "~1").fit().abundance().iloc[0]
    return {"covers": row["lower"] <= 100 <= row["upper"], "status": row["status"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["sandwich", "failed"])
    parser.add_argument("--share", type=float, default=1, help="of the usual number of data sets")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--checkpoint")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mr.FitWarning)
    running = {"values": ["N"], "workers": options.workers, "checkpoint": options.checkpoint}
    if "sandwich" in options.parts:
        for scenarios, count in ((WORST, 400), (EASY, 200)):
            models = {"hessian": zipne, "sandwich": sandwich}
            table = mr.simulation_study(
                draw, models, scenarios, replicates=round(count * options.share), **running
            ).table()
            print(table[["r", "marks", "rate", "tau", *COLUMNS]].round(3).to_string(index=False), flush=True)
    if "failed" in options.parts:
        for slope in (0, 0.5):
            seeds = range(round(1000 * options.share))
            rows = run_tasks(partial(frog_interval, slope), seeds, description="studies", workers=options.workers)
            table = pd.DataFrame(rows)
            print(
                f"Failed captures, slope of {slope} on eta: {len(table)} studies; "
                f"{table['status'].value_counts().to_dict()}"
            )
            estimated = table[table["status"] != "not estimable"]
            print(
                f"  the default interval covers {table['covers'].mean():.3f}; {estimated['covers'].mean():.3f} where N "
                "is estimable",
                flush=True,
            )


if __name__ == "__main__":
    main()
