"""Handing a run to LAMMPS: its input, its process, and its output as a run file."""
