description: A tilted 32-element panel with real hardware, beside a fixed link and under a satellite, neither of which reports
duration_s: 0.14
replications: 256
draws: stratified
monitor: {warm_up_s: 0.06, interval_ms: 2}
transmitter:
  carrier_ghz: 3.6
  antennas: 32
  rows: 4
  element: {model: tr38901}
  downtilt_deg: 6
  height_m: 25
  max_power_dbm: 30
  max_antenna_power_dbm: 18
  calibration: {phase_deg: 3, gain_db: 0.5}
  evm_db: -30
bandwidth_mhz: 10
noise_figure_db: 7
channel:
  model: rician
  k_factor_db: 9
  path_loss: {model: uma}
secondary_users:
  - name: walker
    count: 8
    angle_deg: {uniform: [40, 140]}
    distance_m: {uniform_area: [40, 250]}
    mobility: {model: linear, speed_m_s: {uniform: [0.5, 1.5]}}
primary_users:
  - name: link
    angle_deg: 100
    distance_m: 12000
    height_m: 30
    gain_dbi: 12
    interference_to_noise_db: -6
    channel: {k_factor_db: 30, angular_spread_deg: 2, elevation_spread_deg: 1, path_loss: {model: free_space}}
    known_by: {model: location, error_m: 5}
    mask: [{over_limit_db: 0, share: 0.05}, {over_limit_db: 3, share: 0.01}]
  - name: satellite
    angle_deg: 90
    elevation_deg: 30
    distance_m: 6e5
    gain_dbi: 35
    interference_to_noise_db: -10
    noise_power_dbm: -104
    channel: {model: los, path_loss: {model: free_space}}
    known_by: {model: location}
    mask: [{over_limit_db: 0, share: 0.2}, {over_limit_db: 4, share: 0.01}]
feedback: {period_ms: 4, delay_ms: 1, error: {model: gaussian, nmse_db: -25}}
scheduler: {epoch_ms: 4, policy: proportional_fair, max_users: 4, window_ms: 40}
link_adaptation: {table: nr64, target_bler: 0.1}
targets: {maximise: throughput}
precoders:
  - {name: sum_rate, violation: 2e-2}
  - {name: zf, power: full, violation: 2e-2}
  - {name: zf, power: full, label: unaware}
