"""What every part shares: array types, units, random streams, the base classes of models, and plugin look-up."""
