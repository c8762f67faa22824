description: The paper's histograms of normalised SINR and interference, with errors drawn inside the ball.

extends: paper
duration_s: 10
feedback: {period_ms: 1, error: {model: ball}}
scheduler: {epoch_ms: 1}
sweep:
  together:  # at 0.20 the robust designs cannot reach 10 dB
    uncertainty.epsilon: [0.05, 0.20]
    secondary_users.*.sinr_target_db: [10, 5]
