"""A program as a user of release e688556 wrote it. It must run unchanged."""

import dataclasses
import json

import ocr_core as ocr
from ocr_validate import check_design

scenario = ocr.Scenario(antennas=3, elements=6)
problems = [ocr.Problem(scenario.draw(seed), outage=0.1) for seed in range(3)]
results = list(ocr.design_all(problems, workers=1, constraint="exact"))
assert [one.status for one in results] == ["designed"] * 3
assert problems[0].outage.tolist() == [0.1, 0.1]
assert dataclasses.asdict(problems[0])["noise_dbm"].tolist() == [-85] * 3

lossy = ocr.Problem(scenario.draw(0), min_amplitude=0.5)
active = dataclasses.replace(lossy, surface=ocr.ActiveSurface(power_dbm=0))
assert (active.surface.max_gain_db, active.min_amplitude, active.phase_shape) == (40, 1, (6,))
assert ocr.design(active).limits[0].name == "Surface output"

problem = ocr.Problem(
    scenario.draw(0),
    power_dbm=30,
    objective=ocr.Efficiency(circuit_power_dbm=20),
    surface=ocr.StarSurface(sides="r,t,r"),
    limits=ocr.Limits(antenna_power_dbm=26),
)
assert (problem.objective.circuit_power_dbm, problem.sides.tolist()) == (20, ["r", "t", "r"])
assert (problems[0].objective, problem.bob_rate.size) == ("sum", 0)
result = ocr.design(problem)
assert result.objective > 0
assert all(one.passed for one in check_design(problem, result, samples=2000))

again = ocr.Scenario(**json.loads(json.dumps(vars(scenario))) | {"elements": 5})
assert (again.elements, again.draw(0).antennas) == (5, scenario.antennas)
