# All inputs are synthetic. Set agents.aggregator.direction=up to sell switching off instead.
format: 1
name: summerhouses
description: A week of 40 let houses whose pools sell contract hours through an aggregator.
currency: EUR
time: {start: 2025-09-01, days: 7, step_minutes: 60, timezone: Europe/Copenhagen}
market:
  mechanism: pool_contracts
  # The pools cannot move the grid's price, so it is both the forecast and the best first round.
  forecast_per_mwh: {use: spot}
  start_price_per_mwh: {use: spot}
  warm_start: false
series:
  spot: [62, 58, 55, 54, 56, 66, 92, 118, 112, 88, 66, 51, 42, 38, 41, 53, 72, 104, 138, 156, 131, 102, 84, 70]
agents:
  - {name: grid, type: grid, limit_kw: 1000, price_per_mwh: {use: spot}}
  - name: houses
    type: pool
    population: {size: 40}
    outdoor_c: {reference: outdoor_c, region: 1}
    synthetic_bookings: {occupancy: 0.6, stay_nights: 3}
    pool_capacity_kwh_per_k: {one_of: [60, 80]}
    initial_c: {between: [27.1, 27.8]}
  - name: aggregator
    type: pool_aggregator
    direction: down
    offer_kw: [0, 0, 60, 60, 60, 60, 0, 0, 0, 0, 0, 45, 45, 45, 45, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    request_probability: 0.5
    capacity_price_per_mwh: 20
    activation_price_per_mwh: 15
