# Household load is German reference data. Wind, weather, prices and the houses are synthetic.
# Try --set market.method=single_level, --set market.bonus=uniform, or cosim compare.
format: 1
name: windy-village
description: An aggregator with wind and a deep well pays 20 houses and 4 cars to move their demand.
currency: EUR
seed: 1
time: {start: 2025-02-10, days: 2, timezone: Europe/Helsinki}

market:
  mechanism: stackelberg
  gap: 0.02
  tariff_per_mwh:
    electricity: [34, 32, 31, 31, 33, 38, 48, 60, 64, 59, 54, 51,
                  49, 48, 49, 52, 57, 65, 67, 58, 49, 44, 40, 36]
    heat: 65
  terms: {reluctance_per_mwh_kw: 20}
  terms_by_agent:
    electric: {change_limit_share: 0.3}
  wind_scenarios:
    - {speed_m_per_s: {use: wind, scale: 0.9}, weight: 2}
    - {speed_m_per_s: {use: wind, scale: 1.1}, weight: 1}

series:
  outdoor: [-7, -7, -7, -8, -8, -7, -7, -6, -6, -5, -4, -3, -3, -2, -2, -2, -3, -3, -4, -5, -5, -6, -6, -7]
  wind:
    start: 2025-02-10T00:00+02:00
    values: [9.1, 9.8, 10.6, 9.7, 8.4, 7.6, 8.2, 9.5, 10.9, 11.4, 10.2, 8.8,
             7.9, 8.6, 10.1, 11.2, 10.4, 9.0, 8.1, 8.9, 10.3, 11.0, 10.1, 9.2,
             8.3, 7.5, 8.8, 10.4, 11.3, 10.7, 9.4, 8.0, 7.2, 8.1, 9.6, 10.8,
             11.5, 10.5, 9.1, 8.2, 8.7, 9.9, 11.1, 10.6, 9.3, 8.5, 9.4, 10.2]

agents:
  - name: aggregator
    type: wind_aggregator
    wind_farm: {capacity_kw: 100, wind_speed_m_per_s: {use: wind}}
    deep_well: {size: 0.3}
    boiler: {capacity_kw: 120, fuel_price_per_mwh: 35, emissions_kg_per_mwh: 390}
    imbalance_price_per_mwh: 250
    carbon_tax_per_tonne: 60
  - name: electric
    type: household
    population: {size: 10}
    base_load: &appliances
      power_kw: {reference: household_kw, scale: {between: [4, 6]}}
    building: &building
      floor_area_m2: {between: [130, 190]}
      outdoor_c: {use: outdoor}
      gains_kw: 0.5
      comfort_band_k: {between: [1, 2]}
      allowed_drop_k: {between: [1, 2]}
      heating_limit_kw: 7
    heat_pump: {heat_kw: {between: [5.5, 7]}, cop: 1, constant: true}  # an electric heater
    tank: {capacity_kwh: {between: [18, 26]}, min_kwh: 2}
  - name: district
    type: household
    population: {size: 10}
    node: {heat: system}  # buys its heat
    base_load: *appliances
    building: *building
  - name: cars
    type: ev
    count: 4
    capacity_kwh: 60
    initial_kwh: 30
    power_kw: 7.4
    trips: [{leave: "07:30", back: "16:30", energy_kwh: 12}]
