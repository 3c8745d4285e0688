"""The native engine: the Stan programs' log density in Numba, sampled by nutpie."""
