"""Tables, figures and rendering."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nadirfit.report.context import Report, open_report

__all__ = ["Report", "open_report"]


def __getattr__(name: str) -> Any:
    # On demand, so that the renderer and `nadirfit init` start without pandas and matplotlib.
    if name in __all__:
        from nadirfit.report import context

        return getattr(context, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
