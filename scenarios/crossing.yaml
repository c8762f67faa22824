description: A cyclist and a walker, read from a CSV trace, cross bearings. Dropping one keeps the other served.

duration_s: 12
replications: 5
noise_power: 0.01
transmitter: {max_power: 1}
secondary_users:
  - {name: cyclist, sinr_target_db: 10, mobility: {model: trace, file: crossing.csv, node: cyclist}}
  - {name: walker, sinr_target_db: 10, mobility: {model: trace, file: crossing.csv, node: walker}}
primary_users:
  - {name: pu1, angle_deg: 50, distance_m: 80, interference_limit: 0.01}
feedback: {period_ms: 10, delay_ms: 5, error: {model: gaussian, nmse_db: -32}}
scheduler: {epoch_ms: 10}
monitor: {interval_ms: 5}
uncertainty: {coverage: 0.99}
precoders: [nonrobust, sproc, {name: sproc, label: sproc-drop, on_infeasible: drop}]
