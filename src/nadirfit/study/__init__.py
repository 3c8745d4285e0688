"""Scenarios to replicates to a performance table."""
