description: The paper's set-up with swaying receivers and noisy, late feedback. Robustness costs power and feasibility.

duration_s: 4
seed: 1
replications: 20
noise_power: 0.01
secondary_users:
  - {name: su1, angle_deg: 20, distance_m: 100, sinr_target_db: 10, mobility: {model: sway, amplitude_deg: 2, period_s: 4, phase_deg: random}}
  - {name: su2, angle_deg: 35, distance_m: 100, sinr_target_db: 10, mobility: {model: sway, amplitude_deg: 2, period_s: 5, phase_deg: random}}
  - {name: su3, angle_deg: 50, distance_m: 100, sinr_target_db: 10, mobility: {model: sway, amplitude_deg: 2, period_s: 7, phase_deg: random}}
primary_users:
  - {name: pu1, angle_deg: 80, distance_m: 100, interference_limit: 0.01, mobility: {model: sway, amplitude_deg: 2, period_s: 3, phase_deg: random}}
  - {name: pu2, angle_deg: 85, distance_m: 100, interference_limit: 0.01, mobility: {model: sway, amplitude_deg: 2, period_s: 6, phase_deg: random}}
feedback: {period_ms: 5, delay_ms: 10, error: {model: gaussian, nmse_db: -27}}
scheduler: {epoch_ms: 10}
monitor: {interval_ms: 2}
uncertainty: {epsilon: 0.04}
precoders: [nonrobust, lbcs, sbcs, excs]
