"""Three scenarios with real drift, in which a ball that holds 99% of the last report's errors is too wide to serve."""


def _scenario(duration_s, channel, angles_deg, radius_m, speed_m_s, period_ms, delay_ms, nmse_db):
    mobility = {"model": "random_waypoint", "radius_m": radius_m, "speed_m_s": speed_m_s}
    receivers = [{"angle_deg": angle, "distance_m": 100, "mobility": mobility} for angle in angles_deg]
    return {
        "duration_s": duration_s,
        "log_level": "summary",
        "noise_power": 0.01,
        "transmitter": {"max_power": 1},
        "channel": channel,
        "secondary_users": [each | {"sinr_target_db": 10} for each in receivers[:3]],
        "primary_users": [each | {"interference_limit": 0.01} for each in receivers[3:]],
        "feedback": {"period_ms": period_ms, "delay_ms": delay_ms, "error": {"model": "gaussian", "nmse_db": nmse_db}},
        "scheduler": {"epoch_ms": period_ms},
    }


SCENARIOS = {
    "walk": _scenario(1.4, {"model": "rician", "k_factor_db": 10}, (40, 70, 130, 95, 110), 10, 3, 2, 1, -25),
    "fading": _scenario(1.4, {"model": "rayleigh"}, (40, 70, 130, 95, 110), 10, 1, 2, 1, -30),
    "crowded": _scenario(3.5, {"model": "los"}, (20, 35, 50, 80, 85), 3, 15, 5, 10, -25),
}
