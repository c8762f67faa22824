"""The precoders in `designs`, the `solvers` behind them, and the adaptive tracker. setup.cfg has their entry points."""
