"""Abundance and survival from marked animals seen again, by maximum likelihood."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Editors and type checkers read these imports. At run time each name loads on first use, so that
# `import markresight` and `markresight --help` import nothing heavy.
if TYPE_CHECKING:
    from .data.inp import read_inp as read_inp
    from .data.study import Study as Study
    from .data.table import read_table as read_table
    from .design.parameter import Parameter as Parameter
    from .errors import DataError as DataError
    from .errors import DataWarning as DataWarning
    from .errors import FitWarning as FitWarning
    from .errors import ModelError as ModelError
    from .families.cjs import CJS as CJS
    from .families.closed import Closed as Closed
    from .families.count_cmr import ZIGP as ZIGP
    from .families.count_cmr import ZIP as ZIP
    from .families.count_cmr import CountCMR as CountCMR
    from .families.failed_capture import FailedCapture as FailedCapture
    from .families.jobs import read_job as read_job
    from .families.logit_normal import IELogitNormalMR as IELogitNormalMR
    from .families.logit_normal import LogitNormalMR as LogitNormalMR
    from .families.pne import ZIPNE as ZIPNE
    from .families.pne import ZTPNE as ZTPNE
    from .families.poisson_mr import PoissonMR as PoissonMR
    from .families.robust_design import RobustDesign as RobustDesign
    from .inference.fit import Fit as Fit
    from .output.diagnostic_plots import plot_study as plot_study
    from .output.planning_plots import nested_loop_plot as nested_loop_plot
    from .output.saved import load as load
    from .selection.fit_set import FitSet as FitSet
    from .selection.run import fit_set as fit_set
    from .selection.search import staged_search as staged_search
    from .simulation.encounters import LowerBounds as LowerBounds
    from .simulation.examples import example as example
    from .simulation.plan import Plan as Plan
    from .simulation.plan import simulate as simulate
    from .simulation.runner import effort_needed as effort_needed
    from .simulation.runner import simulation_study as simulation_study

_MODULE_OF = {
    "DataError": "errors",
    "DataWarning": "errors",
    "FitWarning": "errors",
    "ModelError": "errors",
    "Study": "data.study",
    "read_inp": "data.inp",
    "read_table": "data.table",
    "Parameter": "design.parameter",
    "Fit": "inference.fit",
    "ZIPNE": "families.pne",
    "ZTPNE": "families.pne",
    "PoissonMR": "families.poisson_mr",
    "CJS": "families.cjs",
    "Closed": "families.closed",
    "RobustDesign": "families.robust_design",
    "CountCMR": "families.count_cmr",
    "ZIP": "families.count_cmr",
    "ZIGP": "families.count_cmr",
    "LogitNormalMR": "families.logit_normal",
    "IELogitNormalMR": "families.logit_normal",
    "FailedCapture": "families.failed_capture",
    "fit_set": "selection.run",
    "FitSet": "selection.fit_set",
    "staged_search": "selection.search",
    "Plan": "simulation.plan",
    "simulate": "simulation.plan",
    "simulation_study": "simulation.runner",
    "effort_needed": "simulation.runner",
    "LowerBounds": "simulation.encounters",
    "load": "output.saved",
    "example": "simulation.examples",
    "nested_loop_plot": "output.planning_plots",
    "plot_study": "output.diagnostic_plots",
    "read_job": "families.jobs",
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'markresight' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
