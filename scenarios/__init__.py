"""The bundled scenarios, installed as `simulator.bundled`."""
