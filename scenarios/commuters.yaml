# All inputs are synthetic. Compare the mechanisms to see the evening peak and the rebound peak.
format: 1
name: commuters
description: A fleet of 300 cars on a rising supply curve, small enough to read at a glance.
currency: EUR
time: {start: 2025-01-13, days: 2, step_minutes: 60, timezone: Europe/Berlin, lookahead_hours: 5}
market: {mechanism: lagrangian, gap: 1e-6}
agents:
  - {name: village, type: load, power_kw: {reference: household_kw, scale: 6000}}
  - {name: plant, type: generator, capacity_mw: 4, cost_per_mwh: 30, cost_at_capacity_per_mwh: 330}
  - name: cars
    type: ev_fleet
    size: 300
    patterns: 60
    car: {capacity_kwh: 50, min_kwh: 10, initial_kwh: 49, power_kw: 7.4, charge_efficiency: 0.92}
    leave: {mean: 07:30, deviation_hours: 0.8}
    back: {mean: 17:30, deviation_hours: 1.2}
    distance_km: {mean: 45, deviation: 20, highest: 100}
