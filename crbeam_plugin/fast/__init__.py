"""The certified solver: `solver` is its Python side, `storage` its arrays, `compiler` its build, the rest kernels."""
