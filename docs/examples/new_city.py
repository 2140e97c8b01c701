"""From an OpenStreetMap extract and a call rate to the smallest fleet that meets a target.

python new_city.py liechtenstein.osm.pbf 0.5
"""

import sys

import emsgeo

roads = emsgeo.read_network(sys.argv[1])
zones = emsgeo.make_zones(roads, calls_per_hour=float(sys.argv[2]))
sites = emsgeo.make_sites(roads, zones)
problem = emsgeo.build_problem(roads, zones, sites, standard_minutes=10, busy_minutes=45)

found = emsgeo.search_fleet(problem, emsgeo.FleetSettings(target_share=0.85))
print(found.summary())

findings = emsgeo.Findings(
    plan=found.plan, zones=zones, sites=sites, roads=roads, simulation=found.simulation, fleet=found
)
emsgeo.write_results(findings, "new_city")
