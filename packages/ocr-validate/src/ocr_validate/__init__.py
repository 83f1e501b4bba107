"""Monte Carlo validation, studies and benchmarks for ocr-core.

The `ocr-validate` command and the names in `__all__` are the public interface.
"""

from ocr_validate.checks.design import check_design
from ocr_validate.checks.finding import Finding
from ocr_validate.studies.replot import plot_study
from ocr_validate.studies.runner import run_study

__all__ = ["Finding", "check_design", "plot_study", "run_study"]
