description: Cars passing a roadside array at 5.9 GHz, in CDL-D fading and physical units, with lossy, quantised feedback.

duration_s: 0.5
replications: 10
transmitter: {carrier_ghz: 5.9, position_m: [0, -40], max_power_dbm: 30}
bandwidth_mhz: 10
noise_figure_db: 9
channel:
  model: cdl
  profile: D
  path_loss: {model: log_distance, exponent: 2.7}
  shadowing: {sigma_db: 3, decorrelation_m: 25}
secondary_users:
  - {name: eastbound, position_m: [-50, -2], sinr_target_db: 6, mobility: {model: linear, velocity_m_s: [14, 0]}}
  - {name: westbound, position_m: [55, 2], sinr_target_db: 6, mobility: {model: linear, velocity_m_s: [-11, 0]}}
primary_users:
  - {name: rooftop, position_m: [5, 60], interference_limit_dbm: -101}
feedback:
  period_ms: 0.25
  delay_ms: 0.125
  loss: 0.02
  mean_burst_reports: 3
  max_age_ms: 2
  error: {model: pilot, snr_db: 30}
  quantisation: {bits: 7}
scheduler: {epoch_ms: 0.25}
monitor: {interval_ms: 0.125}
uncertainty: {coverage: 0.99}
precoders:
  - nonrobust
  - {name: nonrobust, label: margin-3dB, margin_db: 3}
  - sproc
  - {name: sproc, label: sproc-drop, on_infeasible: drop}
