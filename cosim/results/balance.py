"""When an imbalance is more than rounding."""

from collections.abc import Mapping
from typing import Any

_ROUNDING_SHARE_OF_PEAK, _ROUNDING_KW = 1e-4, 0.01


def is_balanced(summary: Mapping[str, Any]) -> bool:
    """Whether supply met demand. If not, the cost belongs to no schedule and proves nothing."""
    allowed_kw = max(_ROUNDING_SHARE_OF_PEAK * summary["peak_kw"], _ROUNDING_KW)
    return bool(summary["balance_residual_kw"] <= allowed_kw)
