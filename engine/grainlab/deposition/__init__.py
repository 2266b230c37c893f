"""Dropping grains one by one onto those that came before, by geometry alone."""
