# A crbeam scenario. Check it with `crbeam check FILE`, and run it with `crbeam run FILE`.
# Every key is described in docs/scenarios.md; `crbeam schema` prints a JSON Schema for your editor.

duration_s: 2
seed: 1
replications: 5                  # independent repeats, from which the 95% intervals come

transmitter:
  antennas: 8
  spacing_wavelengths: 0.5
  carrier_ghz: 2.4
  # max_power: 1                 # or max_power_dbm

noise_power: 0.01                # or noise_power_dbm, or bandwidth_mhz with noise_figure_db

# Angles are measured from the array axis: 90 is broadside.
# Mobility: static, linear, angular, sway, waypoints, random_waypoint or trace.
secondary_users:
  - {name: su1, angle_deg: 20, distance_m: 100, sinr_target_db: 10, mobility: {model: angular, rate_deg_s: -1}}
  - {name: su2, angle_deg: 35, distance_m: 100, sinr_target_db: 10}
  - {name: su3, position_m: [64, 77], sinr_target_db: 10, mobility: {model: linear, velocity_m_s: [-1, 1]}}

primary_users:                   # may be left out
  - {name: pu1, angle_deg: 80, distance_m: 100, interference_limit: 0.01, mobility: {model: sway, amplitude_deg: 2}}
  - {name: pu2, angle_deg: 85, distance_m: 100, interference_limit: 0.01}

channel: {model: los}            # or rician, rayleigh, cdl or replay; a receiver may have its own

feedback:
  period_ms: 5
  delay_ms: 2
  jitter_ms: 0
  loss: 0.0
  error: {model: gaussian, nmse_db: -26}   # or ball, sphere, pilot or none

scheduler:
  epoch_ms: 10
  compute_ms: 0
  on_infeasible: mute            # or hold the last weights, or drop some SUs

monitor: {interval_ms: 1}

uncertainty: {epsilon: 0.04}     # or radius, relative_radius, or coverage: 0.99 to learn the radius

precoders:                       # `crbeam list` shows those installed
  - nonrobust
  - lbcs
  - excs
  - {name: sproc, uncertainty: {relative_radius: 0.05}}

# sweep:
#   feedback.delay_ms: [0, 10, 50]
