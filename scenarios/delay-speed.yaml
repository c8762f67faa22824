description: "Campaign: outage against feedback delay and the receivers' speed."

extends: drift
duration_s: 0.5
replications: 40
log_level: summary
feedback: {error: {nmse_db: -30}}
precoders: [nonrobust, lbcs, excs, {name: sproc, uncertainty: {relative_radius: 0.04}}]
sweep:
  receivers.*.mobility.period_s: [4, 2, 1]  # a 2 degree sway at 100 m peaks at 5.5, 11 and 22 m/s
  feedback.delay_ms: [0, 10, 20, 40, 80]
