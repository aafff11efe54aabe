"""What every other layer stands on: time, units, errors, money and the market's messages."""
