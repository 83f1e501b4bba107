"""Monte Carlo validation, studies and benchmarks for ocr-core.

The `ocr-validate` command and the names in `__all__` are the public interface.
"""

from ocr_validate.api import plot_study, run_study
from ocr_validate.checks.design import check_design
from ocr_validate.checks.finding import Finding
from ocr_validate.checks.truth import check_on_truths

__all__ = ["Finding", "check_design", "check_on_truths", "plot_study", "run_study"]
