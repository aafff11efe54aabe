name: energy-hub
description: A hub with market power bids into electricity and heat markets on two networks
currency: USD

time: {start: 2024-01-15, days: 2, timezone: Europe/Berlin}
market: {mechanism: strategic, price_levels: 128, gap: 0.001}

# All series are synthetic. Plant sizes and price caps follow Li, Wei, Mei, Hu and Wu (2019).
series:
  retail: [39, 37, 36, 35, 36, 41, 50, 57, 52, 46, 43, 42,
           41, 41, 42, 45, 50, 58, 65, 68, 63, 57, 50, 43]
  power_kw: [2900, 2650, 2500, 2450, 2450, 2650, 3400, 4200, 4700, 4850, 4900, 4900,
             4800, 4750, 4700, 4800, 5050, 5200, 5150, 4900, 4500, 4000, 3400, 3000]
  heat_kw: [850, 800, 780, 800, 980, 1250, 1600, 1750, 1850, 1850, 1780, 1700,
            1620, 1560, 1600, 1680, 1800, 1850, 1820, 1720, 1550, 1330, 1120, 960]

agents:
  - name: feeder
    type: feeder
    network: ieee33
    root_voltage_pu: 1.05
    voltage_limits_pu: [0.95, 1.05]
  - {name: pipes, type: heat_network, network: heat32, return_limits_c: [35, 65]}

  # A network's name is a node too: what is drawn there is spread over the network's loads.
  - {name: power demand, type: load, node: feeder, power_kw: {use: power_kw}}
  - {name: heat demand, type: load, node: pipes, carrier: heat, power_kw: {use: heat_kw}}

  - {name: grid, type: grid, node: 1, limit_mw: 3, export_limit_mw: 0, price_per_mwh: {use: retail}}
  - {name: turbine 1, type: gas_turbine, node: 7, capacity_mw: 1, reactive_kvar: 500,
     cost_per_mwh: 20, cost_at_capacity_per_mwh: 20.24}
  - {name: turbine 2, type: gas_turbine, node: 13, capacity_mw: 1, reactive_kvar: 1000,
     cost_per_mwh: 15, cost_at_capacity_per_mwh: 15.18}
  - {name: var source 1, type: var_source, node: 3, reactive_kvar: 1000}
  - {name: var source 2, type: var_source, node: 12, reactive_kvar: 1000}
  - {name: boiler 1, type: boiler, node: 1, capacity_mw: 1,
     fuel_price_per_mwh: 20, cost_rise_per_mwh: 0.3}
  - {name: boiler 2, type: boiler, node: 32, capacity_mw: 1,
     fuel_price_per_mwh: 18, cost_rise_per_mwh: 0.32}

  - name: hub
    type: energy_hub
    node: {electricity: 2, heat: 31}
    electricity: {sell_mw: 2, buy_mw: 1.5, retail_per_mwh: {use: retail}}
    heat: {sell_mw: 1.5, lowest_per_mwh: 12, highest_per_mwh: 30, mean_per_mwh: 25}
    chp: {fuel_mw: 1.5, electric_efficiency: 0.35, heat_efficiency: 0.65, fuel_price_per_mwh: 26}
    heat_pump: {heat_mw: 4.5, cop: 3}
    battery: {capacity_mwh: 10, initial_mwh: 1, power_mw: 3, discharge_power_mw: 2,
              charge_efficiency: 0.98, discharge_efficiency: 0.98}
    heat_store: {capacity_mwh: 10, initial_mwh: 1, power_mw: 2, discharge_power_mw: 1.5,
                 charge_efficiency: 0.98, discharge_efficiency: 0.98}
