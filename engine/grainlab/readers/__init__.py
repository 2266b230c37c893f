"""Readers of outside files. They take bytes, guess nothing silently, and name the line at fault."""
