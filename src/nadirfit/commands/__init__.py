"""One module for each command; `nadirfit.cli` collects them."""
