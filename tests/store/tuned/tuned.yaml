duration_s: 0.04
noise_power: 0.01
secondary_users:
- {angle_deg: 40, distance_m: 100, sinr_target_db: 10, name: su1}
- {angle_deg: 120, distance_m: 100, sinr_target_db: 10, name: su2}
primary_users:
- angle_deg: 50
  distance_m: 100
  interference_limit: 0.01
  activity: {model: on_off, mean_on_s: 1, mean_off_s: 1}
  mask:
  - {over_limit_db: 0, share: 0.3}
  name: pu1
feedback:
  error: {model: gaussian, nmse_db: -25}
monitor: {interval_ms: 5}
precoders:
- {name: zf, label: zf, su_margin_db: 0.1233, pu_margin_db: 0.0}
targets: {outage_rate: 0.3}
log_level: summary
replications: 8
