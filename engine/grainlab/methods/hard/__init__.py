"""The hard-sphere method of Richardson, Walsh, Murdoch and Michel (2011)."""
