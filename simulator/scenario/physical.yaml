# A cell in physical units. Check it with `crbeam check FILE`, and run it with `crbeam run FILE`.
# Every key is described in docs/scenarios.md.

duration_s: 1
replications: 20                 # independent repeats, from which the 95% intervals come
monitor: {warm_up_s: 0.3}        # simulated but not counted, while chance's tracker learns the channels

transmitter:
  antennas: 8
  carrier_ghz: 3.5
  max_power_dbm: 30

bandwidth_mhz: 10                # with the noise figure, this sets the noise power
noise_figure_db: 7

channel:
  model: rician
  k_factor_db: 12
  path_loss: {model: log_distance, exponent: 3}   # or free_space, umi, uma or indoor_office

# Angles are measured from the array axis: 90 is broadside.
secondary_users:
  - {name: near, angle_deg: 45, distance_m: 60, sinr_target_db: 10, mobility: {model: linear, speed_m_s: 1}}
  - {name: far, angle_deg: 125, distance_m: 120, sinr_target_db: 10, mobility: {model: linear, speed_m_s: 1}}

primary_users:
  - {name: incumbent, angle_deg: 100, distance_m: 150, interference_limit_dbm: -107, mobility: {model: linear, speed_m_s: 0.5}}

feedback:
  period_ms: 2
  delay_ms: 2
  error: {model: gaussian, nmse_db: -30}

scheduler: {epoch_ms: 2}

uncertainty: {relative_radius: 0.08}   # a share of each channel's norm, so it suits any path loss

precoders:                       # `crbeam list` shows those installed
  - nonrobust
  - {name: zf, margin_db: 1}
  - sproc
  - {name: chance, outage: 1e-2, violation: 1e-2, prediction: {model: adaptive}}

# For throughput, add these, and list {name: sum_rate, violation: 1e-2}. The bundled scenario `cell` is an example.
# scheduler: {epoch_ms: 2, policy: proportional_fair, max_users: 6}
# link_adaptation: {table: nr64}
