# All inputs are synthetic. Made for `cosim explore`.
format: 1
name: classroom-wind
description: An aggregator pays eight homes to charge their batteries when the wind blows.
currency: EUR
seed: 1
time: {start: 2025-01-13, timezone: Europe/Berlin}
market:
  mechanism: stackelberg
  gap: 0.02
  tariff_per_mwh: {electricity: 80}
  baseline: habit
  terms: {reluctance_per_mwh_kw: 60}
agents:
  - name: aggregator
    type: wind_aggregator
    imbalance_price_per_mwh: 150
    wind_farm:
      capacity_kw: 40
      wind_speed_m_per_s: [9.0, 9.4, 9.8, 9.9, 9.6, 9.0, 8.2, 7.6, 7.4, 7.8, 8.6, 9.6,
                           10.2, 10.4, 10.0, 9.2, 8.4, 7.8, 7.6, 7.8, 8.2, 8.6, 8.8, 8.8]
  - name: homes
    type: household
    population: {size: 8}
    base_load:
      power_kw: [1.2, 1.0, 1.0, 1.0, 1.0, 1.3, 2.0, 2.6, 2.5, 2.1, 1.9, 2.0,
                 2.1, 1.9, 1.8, 1.9, 2.4, 3.1, 3.4, 3.2, 2.8, 2.3, 1.8, 1.4]
    battery:
      capacity_kwh: {between: [4, 9]}
      initial_share: 0.3
      power_kw: {between: [1, 2.5]}
