duration_s: 0.02
noise_power: 0.01
secondary_users:
- {name: su1, angle_deg: 40, distance_m: 100, sinr_target_db: 10}
- {name: su2, angle_deg: 120, distance_m: 100, sinr_target_db: 10}
primary_users:
- {name: pu1, angle_deg: 80, distance_m: 100, interference_limit: 0.01}
feedback:
  period_ms: 5
  error: {model: gaussian, nmse_db: -20}
scheduler: {epoch_ms: 5}
precoders:
- {name: zf, label: zf}
sweep:
  feedback.delay_ms: [0, 10]
