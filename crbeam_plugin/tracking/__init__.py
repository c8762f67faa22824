"""The adaptive channel tracker. docs/tracking.md describes it."""
