description: A 3.6 GHz microcell with dropped walkers, beside a radar that is known by its place and sensed late
duration_s: 1
replications: 200
log_level: summary
monitor: {warm_up_s: 0.4}
transmitter: {carrier_ghz: 3.6, max_power_dbm: 30}
bandwidth_mhz: 10
noise_figure_db: 7
channel:
  model: rician
  k_factor_db: 9
  doppler_hz: 1
  path_loss: {model: umi}
secondary_users:
  - name: walker
    count: 2
    angle_deg: {uniform: [20, 160]}
    distance_m: {uniform_area: [20, 80]}
    sinr_target_db: 5
    mobility: {model: linear, speed_m_s: {uniform: [0.5, 1.5]}}
min_separation: {angle_deg: 25}
primary_users:
  - name: radar
    angle_deg: 95
    distance_m: 1500
    interference_limit_dbm: -128
    channel: {path_loss: {line_of_sight: always}}
    known_by: {model: location, error_m: 20}
    activity: {model: on_off, mean_on_s: 0.2, mean_off_s: 0.3}
    sensing: {period_ms: 4, delay_ms: 2, miss: 0.01, false_alarm: 0.05}
    mask: [{over_limit_db: 0, share: 0.2}, {over_limit_db: 10, share: 0.02}]
primary_transmitters:
  - {position_m: [-131, 1494], power_dbm: 30, active_with: radar}
feedback: {period_ms: 2, delay_ms: 1, error: {model: gaussian, nmse_db: -28}}
scheduler: {epoch_ms: 2, on_infeasible: drop}
precoders:
  - {name: nonrobust, margin_db: 2}
  - {name: zf, margin_db: 2}
  - {name: chance, outage: 1e-2, violation: 1e-2, prediction: {model: adaptive}}
