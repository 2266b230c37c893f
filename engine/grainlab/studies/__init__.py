"""Sweeps: many runs of one scene, on this machine or on a cluster, reduced to one table."""
