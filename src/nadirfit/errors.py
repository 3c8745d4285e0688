"""The error that bad input raises."""


class InputError(ValueError):
    """Bad input. Each fault names the file, the place and the remedy; commands exit with 2."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults
