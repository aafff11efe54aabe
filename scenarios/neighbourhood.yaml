# Weather and household load are German reference data. Prices and the homes are synthetic.
# To use your own measurements, replace an entry under `series` with {file: ..., column: ...}.
format: 1
name: neighbourhood
description: Three winter days of 200 distinct homes with heat pumps, cars, PV and batteries.
currency: EUR
seed: 1
time: {start: 2025-02-10, days: 3, step_minutes: 60, timezone: Europe/Berlin, lookahead_hours: 6}
market: {mechanism: lagrangian, gap: 1e-5}

series:
  outdoor: {reference: outdoor_c}
  sun: {reference: irradiance_w_per_m2}
  price: [72, 68, 65, 64, 66, 74, 96, 118, 121, 106, 95, 88,
          84, 83, 87, 97, 114, 138, 146, 131, 110, 96, 87, 78]

agents:
  - {name: connection, type: grid, limit_kw: 200, price_per_mwh: {use: price}}
  - {name: plant, type: generator, capacity_kw: 1800, cost_per_mwh: 50, cost_at_capacity_per_mwh: 400}
  - name: homes
    type: household
    population: {size: 200, flexible_share: 0.85}
    base_load:
      power_kw: {reference: household_kw, scale: {between: [2, 5]}}  # thousands of kWh a year
    pv:
      share: 0.4
      peak_kw: {between: [4, 10]}
      irradiance_w_per_m2: {use: sun}
    battery:
      share: 0.2
      capacity_kwh: {between: [5, 12]}
      power_kw: {between: [2.5, 5]}
      charge_efficiency: 0.95
      discharge_efficiency: 0.95
    car:
      share: 0.5
      capacity_kwh: {between: [45, 75]}
      min_kwh: 8
      initial_share: 0.9  # nearly full again in the morning, when each window ends
      power_kw: {one_of: [3.7, 7.4, 11]}
      charge_efficiency: 0.92
      trips:
        - leave: {between: [06:00, 09:00]}
          back: {between: [15:30, 19:30]}
          energy_kwh: {between: [3, 11]}
    heat_pump:
      share: 0.7
      heat_kw: {between: [9, 13]}
      cop: {between: [3.0, 3.8]}
    building:
      floor_area_m2: {between: [90, 180]}
      outdoor_c: {use: outdoor}
      set_point_c: {between: [19.5, 21.5]}
      comfort_band_k: {between: [1, 2.5]}
      fabric_loss_w_per_m2_k: {between: [0.3, 0.7]}
      gains_kw: 0.4
    tank:
      share: 0.4
      capacity_kwh: {between: [8, 20]}
      power_kw: 6
      loss_per_hour: 0.01
