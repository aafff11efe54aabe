format: 1
name: stored
time: {start: 2024-03-30, days: 2, timezone: Europe/Berlin}
market: {mechanism: lagrangian, gap: 1e-7}
agents:
  - {name: plant, type: generator, capacity_kw: 200, cost_per_mwh: 20, cost_at_capacity_per_mwh: 220}
  - {name: town, type: load, power_kw: 50}
  - name: car
    type: ev
    capacity_kwh: 40
    power_kw: 7
    trips: [{leave: 08:00, back: 18:00, energy_kwh: 14}]
