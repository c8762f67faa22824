"""Least power under outage probabilities, by sequential quadratic programming, compiled.

`levels` has the constraints and their gradients, `curvature` the Hessian, and `search` the method.
"""
