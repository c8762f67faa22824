"""Least power under outage probabilities, by sequential quadratic programming, compiled. docs/chance.md derives it."""
