description: The paper's set-up, standing still with exact CSI. A base for other scenarios to extend.

duration_s: 0.1
noise_power: 0.01
secondary_users:
  - {name: su1, angle_deg: 20, distance_m: 100, sinr_target_db: 10}
  - {name: su2, angle_deg: 35, distance_m: 100, sinr_target_db: 10}
  - {name: su3, angle_deg: 50, distance_m: 100, sinr_target_db: 10}
primary_users:
  - {name: pu1, angle_deg: 80, distance_m: 100, interference_limit: 0.01}
  - {name: pu2, angle_deg: 85, distance_m: 100, interference_limit: 0.01}
uncertainty: {epsilon: 0.05}
precoders: [nonrobust, lbcs, sbcs, excs]
