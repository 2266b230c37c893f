"""A contact law, a body force and a probe that extend Grainlab."""
