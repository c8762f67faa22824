"""Newton's method on the beams, compiled.

`solver` is its Python side, and `storage` holds its arrays and defines the notation. The other modules hold *kernels*:
functions that `solvers.compiler` compiles, entered through `search`.
"""
