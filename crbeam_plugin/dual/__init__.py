"""The solver for many users. Its unknowns are the K + L multipliers, so a step costs a few n × n factorisations.

`loop` is the method, `design` what it asks of a design, and `loose`, `exact`, `ball` and `gaussian` the designs. The
notation is that of `crbeam_plugin.reduced`, with beams as columns. docs/solvers.md has the derivation.
"""
