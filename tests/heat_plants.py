"""A small heat plant and a market with a random past, which the exchange's tests share."""

import numpy as np
import pandas as pd

import cosim

ZONE = "Europe/Copenhagen"
HISTORY_DAYS = 4


def hourly(start, days=8, seed=0, price_level=50.0, sun=300.0):
    """Return measurements and forecasts from before `start` on, as columns."""
    first = pd.Timestamp(start, tz=ZONE) - pd.Timedelta(days=HISTORY_DAYS, hours=2)
    index = pd.date_range(first, periods=24 * (HISTORY_DAYS + days), freq="h")
    rng, size = np.random.default_rng(seed), len(index)
    daylight = np.maximum(np.sin((index.hour.to_numpy() - 6) * np.pi / 12), 0)
    price = price_level + 25 * daylight + rng.normal(0, 15, size)
    regulation = np.repeat(rng.choice([-40, 0, 60], size // 2), 2) * rng.random(size)
    wind = np.clip(0.4 + 0.4 * np.sin(np.arange(size) / 9) + rng.normal(0, 0.1, size), 0, 1)
    columns = {
        "price": price,
        "up": price + regulation.clip(min=0),
        "down": price + regulation.clip(max=0),
        "wind": wind,
        "wind_forecast": np.clip(wind + rng.normal(0, 0.15, size), 0, 1),
        "sun": sun * daylight * rng.uniform(0.5, 1.5, size),
        "demand": rng.uniform(300, 600, size),
        "demand_forecast": np.full(size, 450.0),
    }
    return pd.DataFrame(columns, index)


def plant(data, **keys):
    return {
        "name": "plant",
        "type": "heat_operator",
        "demand_kw": data.demand,
        "units": {
            "chp": {
                "type": "chp",
                "fuel_kw": 1000,
                "electric_efficiency": 0.4,
                "fuel_price_per_mwh": 48,
            },
            "gas": {"type": "boiler", "capacity_kw": 700, "fuel_price_per_mwh": 55},
            "electric": {"type": "electric_boiler", "capacity_kw": 500, "tariff_per_mwh": 20},
            "wind": {
                "type": "wind_farm",
                "capacity_kw": 800,
                "availability": {"actual": data.wind, "day_ahead": data.wind_forecast},
            },
            "sun": {
                "type": "solar_collector",
                "area_m2": 2000,
                "irradiance_w_per_m2": data.sun,
                "outdoor_c": 15,
            },
            "tank": {"type": "tank", "capacity_kwh": 3000},
            "sun_tank": {"type": "tank", "capacity_kwh": 1000},
        },
        "connections": {"chp": ["tank"], "electric": ["tank", "network"], "sun": ["sun_tank"]},
        "own_power_tariffs_per_mwh": {"electric": 5},
        "bidding": {"price_steps": 5, "weather_scenarios": 2, "balancing_steps": 2},
    } | keys


def wholesale(data):
    prices = {"price": data.price, "up_price": data.up, "down_price": data.down}
    keys = {f"{name}_per_mwh": series for name, series in prices.items()}
    return {"name": "pool", "type": "wholesale", "limit_kw": 5000, **keys}


def trading(*agents, start="2024-01-15", market=None, **time):
    return {
        "time": {"start": start, "timezone": ZONE} | time,
        "market": {"mechanism": "exchange", "history_days": HISTORY_DAYS} | (market or {}),
        "agents": list(agents),
    }


def trade(data, keys=None, **scenario):
    return cosim.run(trading(wholesale(data), plant(data, **(keys or {})), **scenario))


def schedule(results, device, variable):
    table = results.tables["schedules"]
    rows = (table.agent == "plant") & (table.device == device) & (table.variable == variable)
    return table[rows].value.to_numpy()


def assert_sound(results, step_hours=1.0):
    """Heat, power and money add up, worked out again from the tables."""
    made_kw = sum(
        schedule(results, unit, "heat_made_kw") for unit in ("chp", "gas", "electric", "sun")
    )
    level_kwh = sum(schedule(results, tank, "stored_kwh") for tank in ("tank", "sun_tank"))
    stored_kw = np.diff(level_kwh, prepend=2000) / step_hours
    np.testing.assert_allclose(
        made_kw - stored_kw, schedule(results, "demand", "heat_kw"), atol=1e-3
    )
    trades = results.tables["trades"].query("agent == 'plant'")
    flows = results.tables["dispatch"].query("group == 'plant'").groupby("time").demand_kw.sum()
    traded_kw = trades.day_ahead_kw + trades.regulation_kw + trades.imbalance_kw
    np.testing.assert_allclose(traded_kw, -flows, atol=1e-3)
    summary = results.summary
    assert summary["balance_residual_kw"] < 1e-3
    assert summary["limit_violation"] < 1e-3
    assert abs(summary["cash_residual"]) < 1e-6
    assert abs(results.bills.bill.sum() - summary["system_cost"] - summary["market_surplus"]) < 1e-6
