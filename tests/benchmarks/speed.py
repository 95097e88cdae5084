"""Speed and memory, as ratios measured in one run: python -m tests.benchmarks.speed [PART ...]

The peers need R with TMB, RcppEigen and rjags, and JAGS. The data in data/ are simulated.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from statistics import median

import numpy as np

import markresight as mr
from markresight.parallel import one_thread

HERE = Path(__file__).parent
BIRDS = {
    "emigration": "random",
    "alpha": "~sex + rat",
    "sigma": "~sex",
    "r": "~0 + area:time",
    "U": "~0 + area:time",
    "phi": "~agecap + sex + season",
    "gamma": "~agecap",
    "w": "~agecap",
}


def files(name):
    return HERE / "data" / f"sim_{name}_animals.csv", HERE / "data" / f"sim_{name}_surveys.csv"


def seconds(work, *arguments):
    began = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - began, result


def whole_job(name, work):
    """The median time from a study that was never fitted to estimates with errors, in a warm process on one thread."""
    with one_thread():
        runs = [seconds(work, mr.read_table(*files(name))) for _ in range(12)][1:]
    return median(taken for taken, _ in runs), runs[0][1]


def peer(script, package, *arguments):
    if not shutil.which("Rscript"):
        return print(f"  {package} is missing: R is not installed.")
    if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
        return print(f"  {package} is missing: R lacks that package.")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        ["Rscript", HERE / "peers" / script, *arguments], capture_output=True, text=True, env=environment, check=True
    )
    return json.loads(run.stdout.splitlines()[-1])


def peers():
    for heterogeneity in ("across", "within"):

        def birds(study, heterogeneity=heterogeneity):
            fit = mr.ZIPNE(study, heterogeneity=heterogeneity, **BIRDS).fit()
            return fit.llf, fit.abundance()

        ours, (llf, _) = whole_job("birds", birds)
        print(f"ZIPNE {heterogeneity}, 48 parameters: {1000 * ours:.1f} ms, -2lnL {-2 * llf:.3f}")
        if theirs := peer("zipne.R", "TMB", *files("birds"), heterogeneity):
            print(
                f"  TMB: {theirs['seconds'][0]:.2f} s, -2lnL {theirs['neg2lnL'][0]:.3f}; ratio "
                f"{theirs['seconds'][0] / ours:.1f}"
            )
    ours, phi = whole_job("counts", lambda study: mr.ZIGP(study).fit().real("phi"))
    print(f"ZIGP: {1000 * ours:.1f} ms, phi {phi['estimate'][0]:.3f}")
    if theirs := peer("zigp.R", "rjags", files("counts")[0]):
        taken = theirs["seconds_at_paper_length"]
        print(f"  JAGS at the paper's chain length: {taken:.0f} s, phi {theirs['phi']:.3f}; ratio {taken / ours:,.0f}")


def cores():
    choices = {
        "heterogeneity": ["within", "across"],
        "alpha": ["~1", "~sex", "~rat", "~sex + rat"],
        "sigma": ["~1", "~sex"],
        "r": ["~1", "~0 + area:time"],
        "phi": ["~1", "~agecap", "~season", "~agecap + sex + season"],
        "gamma": ["~1", "~agecap"],
    }

    def fit_all(workers):
        models = mr.ZIPNE.candidates(mr.read_table(*files("birds")), emigration="random", w="~agecap", **choices)
        return seconds(lambda: mr.fit_set(models, workers=workers, progress=False).table())

    (cold, _), (one, table), (two, other) = fit_all(2), fit_all(1), fit_all(2)
    print(f"{len(table)} models: {one:.1f} s on one core, {two:.1f} s on two; ratio {one / two:.2f}")
    print(
        f"  {one / cold:.2f} counting the workers' start; the tables are "
        f"{'equal' if table.equals(other) else 'DIFFERENT'}"
    )


def large_model(animals, occasions):
    plan = mr.Plan(occasions, animals, covariates={"mass": np.random.default_rng(0).standard_normal(animals)})
    values = {"sigma": 0.6, "r": 0.9, "U": 2 * animals, "phi": 0.93, "gamma": 0.1, "w": 0.95, "g": 0.9}
    coefficients = {"alpha:Intercept": 1, "alpha:mass": 0.3}
    study = mr.simulate(
        mr.ZIPNE, plan, seed=1, heterogeneity="across", alpha="~mass", coefficients=coefficients, **values
    )
    return lambda: mr.ZIPNE(study, heterogeneity="across", alpha="~mass")


def large():
    import resource

    build = large_model(100_000, 20)
    taken, table = seconds(lambda: build().fit().abundance())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"100,000 animals, 20 occasions, across, a covariate: {taken:.0f} s; the process peaks at {peak:.2f} GB")
    print(f"  N on occasion 1: {table['estimate'][0]:,.0f}, se {table['se'][0]:,.0f}")


def scaling():
    def one_gradient(animals, occasions):
        build = large_model(animals, occasions)
        tracemalloc.start()
        model = build()
        model.score(model.start_params)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([min(seconds(model.score, model.start_params)[0] for _ in range(7)), memory])

    base = one_gradient(4000, 10)
    for label, size in (("animals", (40_000, 10)), ("occasions", (4000, 100))):
        print(
            "Ten times the {}: {:.1f} times the time and {:.1f} times the memory of a gradient".format(
                label, *one_gradient(*size) / base
            )
        )


def start():
    def run(*arguments, **environment):
        command = [sys.executable, *arguments]
        return seconds(lambda: subprocess.run(command, capture_output=True, check=True, env=os.environ | environment))[
            0
        ]

    times = [
        min(run(*each) for _ in range(3))
        for each in (("-c", "import pandas"), ("-c", "import markresight"), ("-m", "markresight", "--help"))
    ]
    print("import pandas {:.2f} s; import markresight {:.2f} s; markresight --help {:.2f} s".format(*times))
    first_fit = "import markresight as mr; mr.ZIPNE(mr.example(), heterogeneity='across').fit().abundance()"
    with tempfile.TemporaryDirectory() as empty:
        first, later = (run("-c", first_fit, NUMBA_CACHE_DIR=empty) for _ in range(2))
    print(
        f"A new process's fit: {first:.1f} s the first time and {later:.1f} s later, so {first - later:.1f} s of "
        "compiling"
    )


PARTS = {each.__name__: each for each in (peers, cores, scaling, large, start)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    warnings.simplefilter("ignore", mr.FitWarning)
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
        sys.stdout.flush()
