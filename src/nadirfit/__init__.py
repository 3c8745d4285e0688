"""Joint change-point model of tumour burden and progression."""

__version__ = "0.1.0"
