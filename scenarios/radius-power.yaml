description: "Campaign: outage against power as the radius grows, until each design turns infeasible."

extends: drift
duration_s: 0.5
replications: 40
log_level: summary
precoders: [nonrobust, lbcs, excs, sproc]
sweep:
  uncertainty.relative_radius: [0.0005, 0.001, 0.002, 0.003, 0.004, 0.01, 0.02, 0.03, 0.04, 0.06]
