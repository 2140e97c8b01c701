"""Place two kinds of vehicle when travel times are uncertain. The fleet and calls are invented.

emsgeo demo --no-run --out city && cd city && python als_and_bls.py
"""

import emsgeo
from emsgeo.models import MQMALP

roads = emsgeo.read_network("data/roads.shp")
zones = emsgeo.read_demand("data/zones.shp", weight="population", calls_per_hour=2)
sites = emsgeo.read_sites("data/sites.shp")
classes = [
    emsgeo.CallClass(name="critical", share=0.25, standard_minutes=8, vehicles=("als",)),
    emsgeo.CallClass(name="other", share=0.75, standard_minutes=10, vehicles=("als", "bls")),
]
travel = emsgeo.TravelModel(distribution="weibull", sd_minutes=2)
problem = emsgeo.build_problem(
    roads, zones, sites, busy_minutes=36, travel=travel, classes=classes, zone_times=True
)

model = MQMALP(vehicles={"als": 3, "bls": 3}, reliability=0.9)
result = emsgeo.monte_carlo(problem, model, emsgeo.MonteCarloSettings(draws=20))
print(result.summary())
print(emsgeo.simulate(result.plan).summary())

emsgeo.to_map(result.plan, zones, sites, roads, montecarlo=result).save("als_and_bls.html")
