"""A program as a user of release d0d00c7 wrote it. It must run unchanged."""

import dataclasses

import numpy as np

import ocr_core as ocr
from ocr_validate import check_design

scenario = ocr.Scenario(antennas=3, elements=6, bob_positions=[(3, 44, 0), (4, 56, 0)])
problem = ocr.Problem(scenario.draw(0), streams="interfering", power_dbm=30, min_amplitude=0.3)
assert problem.min_amplitude == 0.3
result = ocr.design(problem, constraint="exact", phase_bits=1, starts=4, search="numpy")
assert (result.settings["min_amplitude"], result.settings["phase_bits"]) == (0.3, 1)
assert all(one.passed for one in check_design(problem, result, samples=2000))

assert dataclasses.replace(problem, power_dbm=20).min_amplitude == 0.3
ideal = dataclasses.replace(problem, min_amplitude=1)
assert np.allclose(np.abs(ocr.design(ideal).transmission.phases), 1)

yard = ocr.Scenario(antennas=4, elements=4, eves=1000, eve_region=[(6, 45, 0), (10, 55, 0)])
unknown = ocr.Problem(yard.draw(0), outage=0.2)
assert len(unknown.eve_members) == 1000
assert ocr.design(unknown).links[-1].outage_bound <= 0.2
