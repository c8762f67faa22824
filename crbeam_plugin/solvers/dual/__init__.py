"""The solver for many users. Its unknowns are the K + L multipliers, so a step costs a few n × n factorisations.

`loop` is the method and `constraints` what it asks of a kind of constraint. `loads`, `matrix_ball`, `vector_ball` and
`gaussian` are the kinds. The notation is that of `solvers.reduced`, with beams as columns.
"""
