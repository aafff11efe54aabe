"""The figures of Banaei, D'Ettorre, Ebrahimi, Pourmousavi, Blomgren and Madsen (2022)."""

SOURCE = (
    "Banaei and others 2022, A stochastic methodology to exploit maximum flexibility of swimming "
    "pool heating systems, doi:10.1016/j.ijepes.2022.108643"
)

MOST_HOURS = {"a": 7, "b": 3, "c": 13, "d": 2, "f": 4}
"""Table 5, by booking pattern."""

EXAMPLE_SETS = ((5, 6, 7), (15, 16, 17))
"""Figure 7, for pattern a. The paper counts hours from 1. The first keeps the limits throughout."""

LEAST_PAYMENT_RANGE_PER_KWH = (0.03, 0.06)
"""The abstract, in EUR, over the five patterns."""

STARTS_C = ((28.8, 28.7), (28, 26.5), (26.8, 26.7), (26.7, 25.5), (25.6, 25.5))
"""Table 1: inlet and pool."""
START_PROBABILITIES = (0.24, 0.02, 0.58, 0.04, 0.12)
"""Table 2."""
