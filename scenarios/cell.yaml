description: How much can a loaded 8-element microcell carry beside two PUs? Twelve walkers share six beams
duration_s: 1.5
replications: 8
log_level: summary
monitor: {warm_up_s: 0.5}
transmitter: {carrier_ghz: 3.6, max_power_dbm: 30}
bandwidth_mhz: 10
noise_figure_db: 7
channel:
  model: rician
  k_factor_db: 6
  path_loss: {model: umi}
secondary_users:
  - name: walker
    count: 12
    angle_deg: {uniform: [30, 150]}
    distance_m: {uniform_area: [30, 150]}
    mobility: {model: linear, speed_m_s: {uniform: [0.5, 1.5]}}
primary_users:
  - {name: near, angle_deg: 70, distance_m: 150, interference_limit_dbm: -100, mobility: {model: linear, speed_m_s: 1}}
  - {name: far, angle_deg: 115, distance_m: 300, interference_limit_dbm: -100, mobility: {model: linear, speed_m_s: 1}}
feedback: {period_ms: 2, delay_ms: 1, error: {model: gaussian, nmse_db: -25}}
prediction: {model: adaptive}
scheduler: {epoch_ms: 2, policy: proportional_fair, max_users: 6, window_ms: 100}
link_adaptation: {table: nr64, target_bler: 0.1}
targets: {violation_rate: 1e-2, maximise: throughput}
precoders:
  - {name: sum_rate, violation: 1e-2}
  - {name: rzf, power: full, violation: 1e-2}
  - {name: zf, power: full, violation: 1e-2}
  - {name: sum_rate, label: unprotected}
