"""The names of the mobility and channel models. A new model is one file under `simulator.radio` and one line here."""

MOBILITY = {
    "static": "simulator.radio.mobility.static:Static",
    "linear": "simulator.radio.mobility.linear:Linear",
    "angular": "simulator.radio.mobility.angular:Angular",
    "sway": "simulator.radio.mobility.sway:Sway",
    "waypoints": "simulator.radio.mobility.waypoints:Waypoints",
    "random_waypoint": "simulator.radio.mobility.random_waypoint:RandomWaypoint",
    "trace": "simulator.radio.mobility.trace:Trace",
}

CHANNELS = {
    "los": "simulator.radio.channels.los:LineOfSight",
    "rician": "simulator.radio.channels.rician:Rician",
    "rayleigh": "simulator.radio.channels.rician:Rayleigh",
    "cdl": "simulator.radio.channels.cdl:Cdl",
    "replay": "simulator.radio.channels.replay:Replay",
}
