"""Outage-constrained robust secure transmission with an intelligent reflecting surface.

The names in `__all__` are the public interface. Submodules are not.
"""

from ocr_core.api import design
from ocr_core.batch import design_all
from ocr_core.calibration.calibration import Calibration
from ocr_core.check.assessment import assess
from ocr_core.errors import InputError, NoCalibrationError
from ocr_core.io.calibrations import load_calibration, save_calibration
from ocr_core.io.channels import ChannelFiles, load_channels, save_channels
from ocr_core.io.designs import load_design, save_design
from ocr_core.learning.procedure import calibrate
from ocr_core.problem.channels import Channels
from ocr_core.problem.limits import Limits
from ocr_core.problem.objective import Efficiency
from ocr_core.problem.problem import Problem
from ocr_core.problem.scenario import Scenario
from ocr_core.problem.surfaces import (
    ActiveSurface,
    BeyondDiagonalSurface,
    PassiveSurface,
    StarSurface,
)
from ocr_core.problem.terms import Constraint, Cost
from ocr_core.problem.transmission import Transmission
from ocr_core.result import (
    Assessment,
    Certificate,
    ConstraintResult,
    Iteration,
    LimitResult,
    LinkResult,
    NoDesignError,
    Result,
    Status,
    Step,
    StopReason,
    ZoneResult,
)

# Of both packages, whose builds read it here. pip upgrades from git only if it has changed.
__version__ = "0.3.0"

__all__ = [
    "ActiveSurface",
    "Assessment",
    "BeyondDiagonalSurface",
    "Calibration",
    "Certificate",
    "ChannelFiles",
    "Channels",
    "Constraint",
    "ConstraintResult",
    "Cost",
    "Efficiency",
    "InputError",
    "Iteration",
    "LimitResult",
    "Limits",
    "LinkResult",
    "NoCalibrationError",
    "NoDesignError",
    "PassiveSurface",
    "Problem",
    "Result",
    "Scenario",
    "StarSurface",
    "Status",
    "Step",
    "StopReason",
    "Transmission",
    "ZoneResult",
    "assess",
    "calibrate",
    "design",
    "design_all",
    "load_calibration",
    "load_channels",
    "load_design",
    "save_calibration",
    "save_channels",
    "save_design",
]
