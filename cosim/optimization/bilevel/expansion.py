"""A price on a grid of levels, whose product with a bounded quantity is exactly linear."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from cosim.core.errors import InputError


class BinaryExpansion:
    """One of 2^bits evenly spaced levels from `lowest` to `highest`, both included.

    It fills an empty block of the leader's. `value` is the level, as a linear expression.
    """

    def __init__(self, block: Any, lowest: float, highest: float, bits: int) -> None:
        if not (bits >= 1 and lowest <= highest and math.isfinite(highest - lowest)):
            raise InputError("a binary expansion needs at least one bit, and a finite range.")
        self._block, self._lowest = block, lowest
        self._weights = [(highest - lowest) / (2**bits - 1) * 2**bit for bit in range(bits)]
        block.digits = pyo.Var(range(bits), within=pyo.Binary)
        block.products = pyo.VarList()
        block.envelopes = pyo.ConstraintList()
        self.value = lowest + self._weighted(list(block.digits.values()))

    def times(self, quantity: Any, bounds: tuple[float, float] | None = None) -> Any:
        """Return a linear expression that equals `value * quantity`.

        By default the quantity's bounds are worked out from those of its variables.
        """
        low, high = bounds or compute_bounds_on_expr(quantity)
        if low is None or high is None or not math.isfinite(high - low):
            raise InputError(f"'{quantity}' needs finite bounds to be multiplied. Give it some.")
        products = []
        for digit in self._block.digits.values():
            product = self._block.products.add()
            product.bounds = (min(low, 0), max(high, 0))
            for envelope in (
                product >= low * digit,
                product <= high * digit,
                quantity - product >= low * (1 - digit),
                quantity - product <= high * (1 - digit),
            ):
                self._block.envelopes.add(envelope)
            products.append(product)
        return self._lowest * quantity + self._weighted(products)

    def _weighted(self, terms: list[Any]) -> Any:
        return sum(weight * term for weight, term in zip(self._weights, terms, strict=True))
