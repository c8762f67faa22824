"""The certified solver. `solver` is its Python side, `storage` its arrays and `compiler` its build; the rest are kernels."""
