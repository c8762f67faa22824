"""A file for each precoder: its options, its constraints beside their equation, and which solvers take them.

`least_power`, `gaussian_errors` and `fixed_directions` hold what each family shares. The notation is the paper's. Beam
k is wₖ and Wₖ = wₖwₖᴴ. SU k has the estimate h, the target γ, the noise σ² and the radius δ, with Aₖ = Wₖ − γ Σᵢ≠ₖ Wᵢ
and ε = δ² + 2δ‖h‖. A PU has the estimate g, the limit κ and the radius η, with ξ = η² + 2η‖g‖. The norm of a matrix is
Frobenius's. Functions of a `Reduced` problem use the notation of `solvers.reduced`.
"""
