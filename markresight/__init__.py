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
    from .families.ie_logit_normal_mr import IELogitNormalMR as IELogitNormalMR
    from .families.jobs import read_job as read_job
    from .families.logit_normal_mr import LogitNormalMR as LogitNormalMR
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
    "read_inp": "data.inp",
    "Study": "data.study",
    "read_table": "data.table",
    "Parameter": "design.parameter",
    "DataError": "errors",
    "DataWarning": "errors",
    "FitWarning": "errors",
    "ModelError": "errors",
    "CJS": "families.cjs",
    "Closed": "families.closed",
    "CountCMR": "families.count_cmr",
    "ZIGP": "families.count_cmr",
    "ZIP": "families.count_cmr",
    "FailedCapture": "families.failed_capture",
    "IELogitNormalMR": "families.ie_logit_normal_mr",
    "read_job": "families.jobs",
    "LogitNormalMR": "families.logit_normal_mr",
    "ZIPNE": "families.pne",
    "ZTPNE": "families.pne",
    "PoissonMR": "families.poisson_mr",
    "RobustDesign": "families.robust_design",
    "Fit": "inference.fit",
    "plot_study": "output.diagnostic_plots",
    "nested_loop_plot": "output.planning_plots",
    "load": "output.saved",
    "FitSet": "selection.fit_set",
    "fit_set": "selection.run",
    "staged_search": "selection.search",
    "LowerBounds": "simulation.encounters",
    "example": "simulation.examples",
    "Plan": "simulation.plan",
    "simulate": "simulation.plan",
    "effort_needed": "simulation.runner",
    "simulation_study": "simulation.runner",
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'markresight' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
