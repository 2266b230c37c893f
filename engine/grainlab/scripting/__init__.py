"""Forces and probes that a script adds to a running simulation."""
