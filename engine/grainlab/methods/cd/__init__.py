"""Contact Dynamics, after Brendel, Unger and Wolf (2004)."""
