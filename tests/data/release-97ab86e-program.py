"""A program as a user of release 97ab86e wrote it. It must run unchanged."""

import dataclasses

import numpy as np

import ocr_core as ocr
from ocr_validate import check_design

problem = ocr.Problem(ocr.Scenario(elements=6).draw(0), bob_rate=3, eve_rate=1, outage=0.05)
result = ocr.design(problem, phase_bits=2, seed=1)
assert result.settings["phase_bits"] == 2
assert np.allclose(result.transmission.phases**4, 1)
assert all(one.passed for one in check_design(problem, result.transmission, samples=2000))

ocr.save_design("design.npz", result)
held = ocr.design(problem, phases=ocr.load_design("design.npz").phases, phase_bits=2)
assert abs(held.power_dbm - result.power_dbm) < 0.01

worse = dataclasses.replace(problem, cascaded_error=0.05)
assert max(ocr.assess(worse, result.transmission).eve_outage) > max(result.eve_outage)
