"""All that ocr-validate takes from this package beyond its public names. It is not public either.

None of it judges a design: `PaperSteps` and `PlainFunctions` are only ever tested or timed.
"""

from ocr_core.api import require_valid
from ocr_core.calibration.calibration import calibrated
from ocr_core.check.assumptions import (
    CALIBRATED,
    assumptions,
    error_assumptions,
    overridden_errors,
    warn_if_calibrated,
    warn_of_unused_errors,
)
from ocr_core.cli.console import warn
from ocr_core.cli.options import add_problem_options
from ocr_core.cli.runner import run as run_command
from ocr_core.cli.runner import to_json
from ocr_core.cli.short_help import add_short_help
from ocr_core.cli.stated import Stated
from ocr_core.cli.truth_options import add_truth_options
from ocr_core.cli.unused import warn_of_unused
from ocr_core.conic.solvers import interruptible
from ocr_core.errors import UnfinishedError
from ocr_core.io.channels import save_problem
from ocr_core.io.foreign_designs import DesignFile, stored_settings
from ocr_core.io.reading_warnings import implausible_noise
from ocr_core.io.storage import read_text, reading, replacing, require_replaceable
from ocr_core.io.wording import numbered
from ocr_core.learning.procedure import split
from ocr_core.methods.ao.terms import PaperSteps
from ocr_core.methods.plain import PlainFunctions
from ocr_core.options import CHOICES, Options
from ocr_core.problem.estimation import ESTIMATION_OPTIONS, estimators_with
from ocr_core.problem.option import flag_of
from ocr_core.problem.pairs import distinct_pairs
from ocr_core.problem.scenario import eve_places, listener_links, zone_of
from ocr_core.problem.settings import (
    OPTIONS,
    REQUIREMENTS,
    problem_of,
    requirements_of,
    surfaces_with,
    terms_named,
)
from ocr_core.problem.validation import require_choice, require_integer
from ocr_core.processes import end_with_parent
from ocr_core.result import transmission_of
from ocr_core.workers import in_workers
