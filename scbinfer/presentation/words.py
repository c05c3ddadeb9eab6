"""Numbers as a reader wants them."""

from collections.abc import Iterable, Mapping
from typing import Any


def number(value: float) -> str:
    """Three significant digits."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def span(interval: Mapping[str, Any]) -> str:
    return f"{number(interval['low'])} to {number(interval['high'])}"


def estimate(interval: Mapping[str, Any]) -> str:
    return f"{number(interval['median'])} ({span(interval)})"


def chance(probability: float) -> str:
    return "> 0.99" if probability > 0.99 else "< 0.01" if probability < 0.01 else f"{probability:.2f}"


def either(values: Iterable[object], word: str = "or") -> str:
    """The candidates for a setting."""
    *others, last = map(str, values)
    return f"{', '.join(others)} {word} {last}" if others else last


def both(values: Iterable[object]) -> str:
    return either(values, "and")


def some_times(times: Iterable[float]) -> str:
    listed = [f"{time:.4g}" for time in times]
    return ", ".join(listed[:6]) + ", ..." * (len(listed) > 6)


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
