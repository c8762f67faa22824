"""Mobility models, one to a file; `simulator.scenario.registry` names them."""
