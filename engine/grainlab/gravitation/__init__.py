"""Newtonian gravity: the tree code, two-body orbits, and the bodies that grains gather into."""
