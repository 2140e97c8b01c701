"""What would one, two or three more stations buy the sample city? Its service is invented.

emsgeo demo --no-run --out city && cd city && python expand_the_service.py
"""

import emsgeo
from emsgeo.models import GoalProgram

roads = emsgeo.read_network("data/roads.shp")
zones = emsgeo.read_demand("data/zones.shp", weight="population", calls_per_hour=4.5)
sites = emsgeo.read_sites("data/sites.shp", vehicles="ambulances")
travel = emsgeo.TravelModel(delay_minutes=1)
problem = emsgeo.build_problem(roads, zones, sites, busy_minutes=36, travel=travel)

for added in range(4):
    plan = GoalProgram(add_stations=added).solve(problem)
    simulation = emsgeo.simulate(plan)
    print(f"{added} more: {simulation.on_time:.1%} on time with {simulation.vehicles} vehicles")

emsgeo.to_map(plan, zones, sites, roads, simulation=simulation).save("expansion.html")
