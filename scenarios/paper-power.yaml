description: The paper's power against SINR target, at interference limits of 0 and -4 dB over the noise.

extends: paper
duration_s: 0.01
replications: 2  # nothing is random here, which takes two runs to show
log_level: summary
sweep:
  primary_users.*.interference_limit: [0.01, 0.003981071706]
  secondary_users.*.sinr_target_db: {start: 0, stop: 12, step: 0.5}
