description: People walking in a square at 2.4 GHz, in Rician fading and physical units, with a learnt radius.

duration_s: 1
replications: 20
transmitter: {carrier_ghz: 2.4, max_power_dbm: 23}
bandwidth_mhz: 10
noise_figure_db: 7
channel:
  model: rician
  k_factor_db: 10
  angular_spread_deg: 10
  path_loss: {model: log_distance, exponent: 3}
  shadowing: {sigma_db: 4, decorrelation_m: 20}
secondary_users:
  - {name: su1, angle_deg: 40, distance_m: 80, sinr_target_db: 8, mobility: &walk {model: random_waypoint, radius_m: 10, speed_m_s: [0.8, 1.5]}}
  - {name: su2, angle_deg: 70, distance_m: 100, sinr_target_db: 8, mobility: *walk}
  - {name: su3, angle_deg: 130, distance_m: 60, sinr_target_db: 8, mobility: *walk}
primary_users:
  - {name: pu1, angle_deg: 95, distance_m: 250, interference_limit_dbm: -103, mobility: *walk}
  - {name: pu2, angle_deg: 110, distance_m: 300, interference_limit_dbm: -103}
feedback: {period_ms: 2, delay_ms: 1, error: {model: pilot, snr_db: 30}}
scheduler: {epoch_ms: 2}
monitor: {interval_ms: 1}
uncertainty: {coverage: 0.99}
precoders: [nonrobust, {name: zf, margin_db: 2}, lbcs, excs, sproc, {name: sproc, label: sproc-drop, on_infeasible: drop}]
