"""The best SINRs under any list of quadratic limits, tr(WᴴQₘW) ≤ 1, with unit noise at each SU.

Whatever increasing function of the SINRs is wanted, the best beams lie along xₖ = A⁻¹hₖ, where

    A = Σₖ dₖ(hₖhₖᴴ + Cₖ) + Σₘ μₘQₘ

These are the receivers of a virtual uplink in which SU k sends the power dₖ, and the noise is ΣμQ. So the unknowns are
one power for each SU and one multiplier for each limit. `uplink` gives the directions and `multipliers` a Newton step
on μ. `wmmse` and `selection` use them for the most sum rate, and `balancing` for the largest least SINR.

Cₖ includes the distortion, which is diagonal. An antenna's cap has a Q with one entry, so only that number is stored.
"""
