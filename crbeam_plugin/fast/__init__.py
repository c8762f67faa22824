"""The certified solver.

`solver` is its Python side, `storage` holds its arrays and defines the notation, and `compiler` builds it. The other
modules hold *kernels*: functions that numba compiles, entered through `search`.
"""
