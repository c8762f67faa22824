"""The methods. None knows a design: each is handed the form of the constraints, as `formulation` describes.

`route` chooses among `newton`, `dual`, `closed_forms` and `conic` by the thresholds in `sizes`, and all rest their
verdicts on `certificate`. `sqp` and `dual.gaussian` solve for probabilities. Importing a module here loads neither
numba nor cvxpy, except for `numba_internals` and `conic`.
"""
