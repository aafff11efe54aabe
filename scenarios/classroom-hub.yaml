# All inputs are synthetic. Made for `cosim explore`.
format: 1
name: classroom-hub
description: A hub sells power and heat against one rival each. Selling less can earn it more.
currency: EUR
time: {start: 2025-01-13, timezone: Europe/Berlin}
market: {mechanism: strategic, price_levels: 121}
agents:
  - name: town
    type: load
    power_kw: [420, 380, 360, 350, 360, 420, 560, 720, 760, 720, 700, 710,
               730, 690, 670, 690, 780, 920, 980, 950, 850, 730, 600, 490]
  - name: radiators
    type: load
    carrier: heat
    power_kw: [300, 290, 290, 300, 360, 460, 560, 580, 540, 500, 460, 430,
               410, 400, 410, 450, 510, 560, 570, 550, 510, 450, 380, 330]
  - {name: plant, type: generator, capacity_kw: 1000, cost_per_mwh: 30, cost_at_capacity_per_mwh: 180}
  - {name: boiler, type: generator, carrier: heat, capacity_kw: 600,
     cost_per_mwh: 25, cost_at_capacity_per_mwh: 85}
  - name: hub
    type: energy_hub
    electricity: {sell_kw: 600, lowest_per_mwh: 30, highest_per_mwh: 150}
    heat: {sell_kw: 450, lowest_per_mwh: 20, highest_per_mwh: 80}
    heat_pump: {heat_kw: 450, cop: 3}  # runs on the turbine, and so competes with sales of power
    extras:
      turbine: {type: generator, capacity_kw: 600, cost_per_mwh: 45}
