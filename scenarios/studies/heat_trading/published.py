"""What the paper reports, and what had to be assumed."""

from cosim.scenarios.studies.heat_trading.inputs import DKK_PER_EUR, HEAT_MWH_PER_YEAR

SOURCE = (
    "Blanco, Guericke, Andersen and Madsen (2018), Operational Planning and Bidding for District "
    "Heating Systems with Uncertain Renewable Energy Production, Energies."
)
COSTS_DKK = {
    "perfect_with_balancing": 2_499_205,
    "perfect_day_ahead_only": 3_414_310,
    "curves_with_balancing": 3_655_798,
    "curves_day_ahead_only": 3_956_530,
}
"""Table 4."""
CURVES_SAVING_DKK, CURVES_SAVING_PERCENT = 120_000, 3
WIND_UNCERTAINTY_DKK, PRICE_UNCERTAINTY_DKK = 62_000, 500_000
"""Section 6.1, where each is given as approximate."""

ASSUMPTIONS = [
    f"The paper gives no sizes for demand, wind and sun. Here the demand is {HEAT_MWH_PER_YEAR:,} "
    "MWh a year, whose peak the gas boilers alone just cover; the wind farm has 9 MW and the solar "
    "field 9,500 m², lying flat. Annual costs are a small difference between fuel costs and wind "
    "revenue and follow these sizes closely, so compare the differences between settings.",
    f"Measured prices are converted at {DKK_PER_EUR} DKK to the euro. Measured wind is that of all "
    "DK1, which is smoother and easier to forecast than one farm's. Gaps in the weather repeat the "
    "day before, and the year is its own past and future, except for the prices of December 2016.",
    "The irradiance forecast is the actual value with a synthetic error of 25 %. Demand is known.",
    "The penalty β on planned imbalances is 0.1; the paper gives no value. Actual imbalances are "
    "settled at two prices.",
    "Day-ahead curves rest on the tank levels expected at noon the day before, where the paper "
    "uses those reached at midnight. The dispatch plans all three days, not 12 hours.",
    "Perfect information plans each market in turn, as in the paper: its day-ahead bids do not "
    "anticipate regulation prices. It sees three days, so over a single week another setting can "
    "come out ahead by luck.",
    "No setting gains by ending with empty tanks: each period is charged what its last levels add "
    "to the cost of the next two days.",
]
