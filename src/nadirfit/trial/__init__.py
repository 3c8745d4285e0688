"""Files or a simulation to one validated `Trial`."""
