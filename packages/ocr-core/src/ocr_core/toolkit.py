"""All that ocr-validate takes from this package beyond its public names. It is not public either.

None of it judges a design: `PaperSteps` is only ever the thing that is tested or timed.
"""

from ocr_core.api import prepare
from ocr_core.assumptions import assumptions
from ocr_core.cli.console import warn
from ocr_core.cli.file_options import design_file
from ocr_core.cli.options import add_problem_options, fresh_channels, problem_from, scenario_from
from ocr_core.cli.runner import run as run_command
from ocr_core.cli.runner import to_json
from ocr_core.conic.solvers import interruptible
from ocr_core.errors import UnfinishedError
from ocr_core.io.channels import save_problem
from ocr_core.io.doubts import implausible_noise
from ocr_core.io.foreign_designs import RANK_ONE, stored_settings
from ocr_core.io.storage import read_text, reading, replacing
from ocr_core.methods.ao.terms import PaperSteps
from ocr_core.model.problem import requirements_of
from ocr_core.model.requirements import REQUIREMENTS, flag_of
from ocr_core.model.scenario import listener_links
from ocr_core.model.transmission import require_fit
from ocr_core.model.validation import require_choice, require_integer
from ocr_core.numerics import Array
from ocr_core.options import CHOICES, Options
from ocr_core.result import transmission_of

__all__ = [  # noqa: RUF022
    # Options and their checks
    "CHOICES",
    "Options",
    "REQUIREMENTS",
    "assumptions",
    "listener_links",
    "prepare",
    "require_choice",
    "require_fit",
    "require_integer",
    "requirements_of",
    "transmission_of",
    # Commands
    "UnfinishedError",
    "add_problem_options",
    "flag_of",
    "fresh_channels",
    "interruptible",
    "problem_from",
    "run_command",
    "scenario_from",
    "to_json",
    "warn",
    # Files
    "RANK_ONE",
    "design_file",
    "implausible_noise",
    "read_text",
    "reading",
    "replacing",
    "save_problem",
    "stored_settings",
    # Types, and the paper's steps
    "Array",
    "PaperSteps",
]
