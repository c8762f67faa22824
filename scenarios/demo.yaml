description: Three users swerve to and fro beside two primary users, and their channel reports are 40 ms late. If they stop, the robust designs no longer miss.

duration_s: 2
replications: 20
monitor: {warm_up_s: 0.5}
noise_power: 0.01
transmitter: {max_power: 1}
secondary_users:
  - {angle_deg: 40, distance_m: 60, sinr_target_db: 10, mobility: &drive {model: sway, amplitude_deg: 8, period_s: 2, phase_deg: random}}
  - {angle_deg: 70, distance_m: 60, sinr_target_db: 10, mobility: *drive}
  - {angle_deg: 135, distance_m: 60, sinr_target_db: 10, mobility: *drive}
primary_users:
  - {angle_deg: 96, distance_m: 100, interference_limit: 0.002}
  - {angle_deg: 112, distance_m: 100, interference_limit: 0.002}
feedback: {period_ms: 5, delay_ms: 40, error: {model: gaussian, nmse_db: -35}}
scheduler: {epoch_ms: 5}
uncertainty: {epsilon: 0.02}
precoders:
  - nonrobust
  - lbcs
  - sbcs
  - excs
  - {name: zf, margin_db: 0.5}
  - {name: chance, prediction: {model: adaptive}}
