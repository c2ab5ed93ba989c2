"""Health-economic simulation from one YAML file.

    import healthsim_cli as healthsim

    model = healthsim.load_model("model.yaml", overrides={"discount.costs": 0})
    draws = healthsim.run_psa(model, 1000)
    print(healthsim.run_cea(draws, willingness_to_pay=20_000)["icer"])

The names in `__all__` are the public ones. Each is imported when it is first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from healthsim_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from healthsim_cli.analysis.calibration.calibrate import run_calibration as run_calibration
    from healthsim_cli.analysis.cea.affected_population import AffectedPopulation as AffectedPopulation
    from healthsim_cli.analysis.cea.cea import run_cea as run_cea
    from healthsim_cli.analysis.cea.shortfall import Shortfall as Shortfall
    from healthsim_cli.analysis.cea.table_layout import TableLayout as TableLayout
    from healthsim_cli.analysis.fitting.fit import run_fit as run_fit
    from healthsim_cli.analysis.fitting.reconstruct import run_reconstruction as run_reconstruction
    from healthsim_cli.analysis.sensitivity.dsa import run_dsa as run_dsa
    from healthsim_cli.errors import InputError as InputError
    from healthsim_cli.examples import copy_example as copy_example
    from healthsim_cli.examples import list_examples as list_examples
    from healthsim_cli.export.export import export_model as export_model
    from healthsim_cli.loading import load_model as load_model
    from healthsim_cli.model.model import Model as Model
    from healthsim_cli.output.gallery import save_figures as save_figures
    from healthsim_cli.output.report.write import write_report as write_report
    from healthsim_cli.parallel.runner import Runner as Runner
    from healthsim_cli.results import Results as Results
    from healthsim_cli.runs.base_case import run_cohort as run_cohort
    from healthsim_cli.runs.base_case import run_des as run_des
    from healthsim_cli.runs.base_case import run_micro as run_micro
    from healthsim_cli.runs.budget.run import run_budget as run_budget
    from healthsim_cli.runs.check import check_model as check_model
    from healthsim_cli.runs.psa import run_psa as run_psa
    from healthsim_cli.spec.schema import json_schema as json_schema
    from healthsim_cli.store.reading import read_results as read_results
    from healthsim_cli.store.saving import save_results as save_results
    from healthsim_cli.tables.options import ReadOptions as ReadOptions
    from healthsim_cli.verify.record import record_verify_file as record_verify_file
    from healthsim_cli.verify.schema import verify_file_schema as verify_file_schema
    from healthsim_cli.verify.verify import verify_models as verify_models

_MODULES = {
    "AffectedPopulation": "analysis.cea.affected_population",
    "InputError": "errors",
    "Model": "model.model",
    "ReadOptions": "tables.options",
    "Results": "results",
    "Runner": "parallel.runner",
    "Shortfall": "analysis.cea.shortfall",
    "TableLayout": "analysis.cea.table_layout",
    "check_model": "runs.check",
    "copy_example": "examples",
    "export_model": "export.export",
    "json_schema": "spec.schema",
    "list_examples": "examples",
    "load_model": "loading",
    "read_results": "store.reading",
    "record_verify_file": "verify.record",
    "run_budget": "runs.budget.run",
    "run_calibration": "analysis.calibration.calibrate",
    "run_cea": "analysis.cea.cea",
    "run_cohort": "runs.base_case",
    "run_des": "runs.base_case",
    "run_dsa": "analysis.sensitivity.dsa",
    "run_fit": "analysis.fitting.fit",
    "run_micro": "runs.base_case",
    "run_psa": "runs.psa",
    "run_reconstruction": "analysis.fitting.reconstruct",
    "save_figures": "output.gallery",
    "save_results": "store.saving",
    "verify_file_schema": "verify.schema",
    "verify_models": "verify.verify",
    "write_report": "output.report.write",
}
__all__ = ["__version__", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
