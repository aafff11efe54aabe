# All inputs are synthetic. Made for `cosim explore`.
format: 1
name: classroom-cars
description: 120 cars charge on a rising supply curve. One cheap hour draws them all at once.
currency: EUR
time: {start: 2025-01-13, timezone: Europe/Berlin, lookahead_hours: 6}
market: {mechanism: lagrangian, update: bundle, gap: 1e-5, omegas: [0.3], max_rounds: 60}
agents:
  - name: village
    type: load
    power_kw: [300, 260, 240, 230, 240, 280, 400, 520, 540, 500, 480, 490,
               510, 480, 460, 470, 540, 660, 720, 700, 620, 530, 440, 360]
  - {name: plant, type: generator, capacity_kw: 1800, cost_per_mwh: 20, cost_at_capacity_per_mwh: 290}
  - name: cars
    type: ev_fleet
    size: 120
    patterns: 10
    car: {capacity_kwh: 50, min_kwh: 5, initial_share: 1, power_kw: 7.4}
    leave: {mean: 08:00, deviation_hours: 0.7}
    back: {mean: 17:30, deviation_hours: 1}
    distance_km: {mean: 55, deviation: 20, highest: 100}
