"""Numbers as they are written for a reader."""

import math
import re

ABSENT = "–"


def number(value: float | None, digits: int = 3) -> str:
    """About ``digits`` significant digits, or an integer in full, with a true minus sign."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif isinstance(value, int) or 10 ** (digits - 1) <= abs(float(f"{value:.{digits}g}")) < 1e6:
        text = f"{value:,.0f}"
    else:
        text = re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")
    return text.replace("-", "−", 1) if value < 0 else text


def percent(share: float | None) -> str:
    """A whole percentage that reads 0% or 100% only when that is exact."""
    if share is None or math.isnan(share):
        return ABSENT
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def confidence(alpha: float) -> str:
    """The confidence of a two-sided interval at this level, as in 95% or 98.33%."""
    return f"{100 * (1 - alpha):.4g}%"
