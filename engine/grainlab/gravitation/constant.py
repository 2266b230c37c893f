"""The constant of gravitation."""

G = 6.6743e-11  # m³/(kg s²), CODATA 2018
