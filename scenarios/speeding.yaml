description: Everyone speeds up from rest, by 1 m/s each second. Trusting the reports fails at once, robust designs hold for longer, and a tracker holds longest.

duration_s: 5                     # so the time in seconds is also the speed in m/s
replications: 5
noise_power: 0.01
transmitter: {antennas: 16, carrier_ghz: 2.4, max_power: 1}
channel: {model: rician, k_factor_db: 10, angular_spread_deg: 30}   # no path loss or shadowing
secondary_users:                  # each receiver goes straight, on a heading drawn for each replication
  - {angle_deg: 40, distance_m: 200, sinr_target_db: 15, mobility: &faster {model: linear, speed_m_s: 0, acceleration_m_s2: 1}}
  - {angle_deg: 70, distance_m: 200, sinr_target_db: 15, mobility: *faster}
  - {angle_deg: 135, distance_m: 200, sinr_target_db: 15, mobility: *faster}
primary_users:                    # they report their channels, as the SUs do
  - {angle_deg: 96, distance_m: 200, interference_limit: 0.01, mobility: *faster}
  - {angle_deg: 112, distance_m: 200, interference_limit: 0.01, mobility: *faster}
feedback: {period_ms: 2.5, delay_ms: 5, error: {model: gaussian, nmse_db: -30}}
scheduler: {epoch_ms: 5}
uncertainty: {epsilon: 0.08}      # the same at every speed; much more is often infeasible
precoders:
  - nonrobust
  - lbcs
  - sbcs
  - excs
  - {name: excs, label: excs-tracked, prediction: {model: adaptive}}
