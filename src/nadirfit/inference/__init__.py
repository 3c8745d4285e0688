"""A `Trial` and a model to a `Fit`. Nothing outside this package knows the engines."""
