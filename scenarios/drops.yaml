description: Feasibility and power against the SINR target, over 2,000 random drops of one epoch each
duration_s: 0.001
replications: 2000
log_level: summary
noise_power: 0.01
transmitter: {antennas: 4, max_power: 1}
channel: {model: iid}
secondary_users:
  - {count: 2, sinr_target_db: 10}
primary_users:
  - {interference_limit: 0.01}
feedback: {period_ms: 1, error: {model: pilot, snr_db: 33}}
scheduler: {epoch_ms: 1}
# This ball holds 90% of the errors, and chance and bernstein allow each receiver a miss 10% of the time.
uncertainty: {radius: 0.058}
# The paper's designs get a far smaller one, as a margin. Feasibility is 1 - unserved_rate: chance proves no infeasibility.
precoders:
  - nonrobust
  - {name: lbcs, uncertainty: {epsilon: 0.02}}
  - {name: sbcs, uncertainty: {epsilon: 0.02}}
  - {name: excs, uncertainty: {epsilon: 0.02}}
  - sproc
  - {name: bernstein, outage: 0.1, violation: 0.1}
  - {name: chance, outage: 0.1, violation: 0.1, compromise: false}
sweep:
  secondary_users.*.sinr_target_db: [0, 4, 8, 12, 16]
