description: "Campaign: every precoder and policy against the paper's four, across speed and CSI error."

duration_s: 0.5
replications: 40
log_level: summary
noise_power: 0.01
transmitter: {max_power: 1}
channel: {model: rician, k_factor_db: 10, angular_spread_deg: 10}
secondary_users:
  - {name: su1, angle_deg: 40, distance_m: 100, sinr_target_db: 10, mobility: &walk {model: random_waypoint, radius_m: 10, speed_m_s: 1}}
  - {name: su2, angle_deg: 70, distance_m: 100, sinr_target_db: 10, mobility: *walk}
  - {name: su3, angle_deg: 130, distance_m: 100, sinr_target_db: 10, mobility: *walk}
primary_users:
  - {name: pu1, angle_deg: 95, distance_m: 100, interference_limit: 0.01, mobility: *walk}
  - {name: pu2, angle_deg: 110, distance_m: 100, interference_limit: 0.01, mobility: *walk}
feedback: {period_ms: 2, delay_ms: 1, error: {model: gaussian, nmse_db: -30}}
scheduler: {epoch_ms: 2}
monitor: {interval_ms: 1}
uncertainty: {coverage: 0.99}
precoders:
  - nonrobust
  - {name: lbcs, uncertainty: {epsilon: 0.05}}
  - {name: sbcs, uncertainty: {epsilon: 0.05}}
  - {name: excs, uncertainty: {epsilon: 0.05}}
  - {name: excs, label: excs-learnt}
  - sproc
  - {name: sproc, label: sproc-fixed, uncertainty: {relative_radius: 0.05}}
  - {name: sproc, label: sproc-drop, on_infeasible: drop}
  - {name: sproc, label: sproc-predict, prediction: {reports: 4}}
  - {name: nonrobust, label: margin-1dB, margin_db: 1}
  - {name: zf, margin_db: 1}
  - {name: rzf, margin_db: 1}
  - {name: mrt, margin_db: 1}
sweep:
  feedback.error.nmse_db: [-35, -25]
  receivers.*.mobility.speed_m_s: [0.3, 1, 3]
