"""The outage-constrained design. docs/chance.md derives it."""
