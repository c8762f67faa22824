description: "Campaign: the shootout at the paper's crowded bearings, in line of sight, where nulls are dear."

extends: shootout
duration_s: 2
channel: {model: los}
secondary_users:
  - {name: su1, angle_deg: 20, distance_m: 100, sinr_target_db: 10, mobility: &drive {model: random_waypoint, radius_m: 3, speed_m_s: 1}}
  - {name: su2, angle_deg: 35, distance_m: 100, sinr_target_db: 10, mobility: *drive}
  - {name: su3, angle_deg: 50, distance_m: 100, sinr_target_db: 10, mobility: *drive}
primary_users:
  - {name: pu1, angle_deg: 80, distance_m: 100, interference_limit: 0.01, mobility: *drive}
  - {name: pu2, angle_deg: 85, distance_m: 100, interference_limit: 0.01, mobility: *drive}
feedback: {period_ms: 5, delay_ms: 10}
scheduler: {epoch_ms: 5}
sweep:
  receivers.*.mobility.speed_m_s: [1, 15]
