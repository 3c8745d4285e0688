"""A `Fit` to numbers: summaries, estimands, checks and predictions.

What differs between the kinds of model is in `kinds`.
"""
