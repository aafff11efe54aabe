# All inputs are synthetic. Made for `cosim explore`.
format: 1
name: classroom-feeder
description: Cheap power at night, and cars behind a weak line. Prices part where the line is full.
currency: EUR
time: {start: 2025-01-13, timezone: Europe/Berlin, lookahead_hours: 6}
market: {mechanism: lagrangian, update: bundle, gap: 1e-5, omegas: [0.3], max_rounds: 60}
series:
  homes_kw: [50, 44, 40, 38, 40, 48, 68, 86, 90, 84, 80, 82,
             85, 80, 76, 78, 90, 110, 120, 116, 104, 88, 74, 60]
agents:
  - name: feeder
    type: feeder
    base_kv: 10
    lines:
      - {from_node: substation, to_node: centre, r_ohm: 0.5, x_ohm: 0.4, limit_kw: 900}
      - {from_node: centre, to_node: hill, r_ohm: 1, x_ohm: 0.8, limit_kw: 150}
      - {from_node: centre, to_node: harbour, r_ohm: 1, x_ohm: 0.8, limit_kw: 400}
  - {name: plant, type: generator, node: substation, capacity_kw: 900,
     cost_per_mwh: 20, cost_at_capacity_per_mwh: 200}
  - {name: engine, type: generator, node: hill, capacity_kw: 80,
     cost_per_mwh: 120, cost_at_capacity_per_mwh: 160}
  - {name: centre homes, type: load, node: centre, power_kw: {use: homes_kw, scale: 2}}
  - {name: hill homes, type: load, node: hill, power_kw: {use: homes_kw}}
  - {name: harbour homes, type: load, node: harbour, power_kw: {use: homes_kw}}
  - name: hill cars
    type: ev_fleet
    node: hill
    size: 60
    patterns: 5
    car: &car {capacity_kwh: 50, min_kwh: 5, initial_share: 1, power_kw: 7.4}
    leave: &leave {mean: 08:00, deviation_hours: 0.5}
    distance_km: &distance {mean: 75, deviation: 15, highest: 100}
  - {name: harbour cars, type: ev_fleet, node: harbour, size: 15, patterns: 5, car: *car,
     leave: *leave, distance_km: *distance}
