"""What a chapter works with: the plan, its results, and the means to show them."""

import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from nadirfit.audit import trail
from nadirfit.audit.store import stored
from nadirfit.common import markup
from nadirfit.common.exhibit import UNDESCRIBED, about
from nadirfit.common.files import PLAN, value_hash
from nadirfit.plan import Plan, load_plan
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.plan.report import QUICK_ADVICE, contents, with_profile
from nadirfit.report import cells, exhibits, privacy
from nadirfit.report.parts import load_parts, save_parts
from nadirfit.report.tables import Format, markdown_table
from nadirfit.trial.types import Trial

if TYPE_CHECKING:
    from nadirfit.inference.fit import Fit

T = TypeVar("T")

CALLOUTS = ("note", "tip", "warning", "important", "caution")


def open_report(folder: str | Path | None = None, profile: str | None = None) -> "Report":
    """Start a chapter.

    Parameters
    ----------
    folder
        The project. By default, the nearest folder that holds ``analysis.yml``, from here up.
    profile
        quick, default or paper. By default, that of the render under way.
    """
    if folder is None:
        here = Path.cwd()
        folder = next((p for p in (here, *here.parents) if (p / PLAN).is_file()), here)
    profile = profile or os.environ.get("QUARTO_PROFILE") or "default"
    trail.enter_chapter(folder)  # First, so that the plan is among the inputs under Quarto too.
    plan = with_profile(load_plan(Path(folder) / PLAN), profile)
    trail.open_chapter(plan.folder, plan)
    report = Report(plan, profile, plan.folder)
    if trail.in_render(plan.folder) and "ipykernel" in sys.modules:
        warnings.showwarning = partial(_show_warning, report)
    cells.watch(report)
    return report


@dataclass
class Report:
    """A chapter's view of the project. Tables, figures and callouts are displayed as Markdown."""

    plan: Plan
    profile: str
    folder: Path
    # The data that the chapter has read, shared with the reports that `other` makes.
    _read: list[tuple[Plan, Trial]] = field(default_factory=list, repr=False)

    md = markup.Md
    text = staticmethod(markup.text)
    num = staticmethod(markup.num)
    percent = staticmethod(markup.percent)
    interval = staticmethod(markup.interval)
    estimate = staticmethod(markup.estimate)
    count = staticmethod(markup.count)
    join = staticmethod(markup.join)
    symbol = staticmethod(markup.symbol)

    @property
    def paper(self) -> bool:
        """Whether this is the book that reproduces the paper."""
        return self.plan.report.paper

    @property
    def simulated(self) -> bool:
        """Whether the plan says that its data are simulated."""
        return self.has("simulated")

    def has(self, flag: str) -> bool:
        """One of the flags that ``when-meta="has.<flag>"`` tests."""
        return contents(self.plan)[flag]

    def pick(self, *, quick: T, default: T, paper: T | None = None) -> T:
        """The value for this render's profile."""
        if self.profile == "paper" and paper is not None:
            return paper
        return quick if self.profile == "quick" else default

    def other(self, path: str | Path) -> "Report":
        """The report of another plan in this project, with the same profile and store."""
        plan = with_profile(load_plan(self.folder / path), self.profile)
        if not self.has("patient_level"):
            report = plan.report.model_copy(update={"patient_level": False})
            plan = plan.model_copy(update={"report": report})
        return Report(plan, self.profile, self.folder, self._read)

    @cached_property
    def trial(self) -> Trial:
        """The plan's data."""
        from nadirfit.trial.read import read_trial

        trial = read_trial(self.plan)
        trail.record_data(self.folder, self.plan)
        self._read.append((self.plan, trial))
        return trial if self.has("patient_level") else trial.redacted()

    @cached_property
    def fit(self) -> "Fit":
        """The plan's fit, from the store if it is there."""
        return self.fit_model(self.plan.model)

    def fit_model(
        self,
        model: Model,
        trial: Trial | None = None,
        priors: Priors | None = None,
        sampling: Sampling | None = None,
    ) -> "Fit":
        """A stored fit of any model. What is not given comes from the plan."""
        from nadirfit.workflow import fit_trial

        return fit_trial(
            trial or self.trial,
            model,
            priors or self.plan.priors,
            sampling or self.plan.sampling,
            self.folder,
        )

    def cached(
        self,
        name: str,
        compute: Callable[[], pd.DataFrame],
        inputs: Mapping[str, Any],
        code: Sequence[Any],
        *,
        patient_level: bool | None = None,
    ) -> pd.DataFrame:
        """A table that is computed again only when its inputs or its code change.

        Parameters
        ----------
        inputs
            All that determines it: plain values, plan sections, trials and fits.
        code
            The functions, modules or files that compute it. Their imports are followed.
        """
        store = partial(stored, self.folder, name, *_key(compute, inputs, code), compute)
        save, load = pd.DataFrame.to_parquet, pd.read_parquet
        return store(save, load, ".parquet", patient_level=patient_level)

    def cached_parts(
        self,
        name: str,
        compute: Callable[[], dict[str, Any]],
        inputs: Mapping[str, Any],
        code: Sequence[Any],
        *,
        patient_level: bool | None = None,
    ) -> dict[str, Any]:
        """Like `cached`, for a dict of tables, numeric arrays and plain values."""
        store = partial(stored, self.folder, name, *_key(compute, inputs, code), compute)
        return store(save_parts, load_parts, ".zip", patient_level=patient_level)

    def markdown(self, source: str) -> None:
        """Display Markdown. Text from a user's files must have been through `text`."""
        display(markup.Md(f"\n{self.masked(source)}\n"), include=["text/markdown"])

    def masked(self, prose: str) -> str:
        """Text as the report may show it: without patients' ids, if the plan withholds them."""
        return prose if self.has("patient_level") else self._ids().masked(prose)

    def _ids(self) -> privacy.Ids:
        return privacy.Ids.of([self.trial, *(trial for _, trial in self._read)])

    def callout(self, kind: str, title: str, body: str) -> None:
        """Display a box with a title and a body, both Markdown."""
        if kind not in CALLOUTS:
            raise ValueError(f"a callout is one of {', '.join(CALLOUTS)}, not {kind!r}")
        self.markdown(f"::: {{.callout-{kind}}}\n## {title}\n\n{body}\n:::")

    def problems(self, fit: "Fit | None" = None, name: str | None = None) -> None:
        """Display what is wrong with a fit (by default the plan's), if anything is."""
        fit = fit or self.fit
        if not fit.converged:
            which = f"The fit ({markup.text(name)})" if name else "The fit"
            faults = "\n".join(f"- {markup.text(problem)}" for problem in fit.problems)
            advice = QUICK_ADVICE if self.profile == "quick" else ""
            body = f"Do not rely on the results drawn from it. {advice}\n\n{faults}"
            self.callout("warning", f"{which} failed its convergence checks", body)

    def show(
        self,
        label: str | None,
        exhibit: Figure | pd.DataFrame,
        caption: str,
        *,
        alt: str = "",
        simulated: bool | None = None,
        patient_level: bool | None = None,
    ) -> None:
        """Display a numbered figure or table, as a labelled cell does, and keep its CSV.

        One from `plot` or `tables` says what it shows. Of any other, the numbers drawn are kept;
        such a figure counts as patient-level unless `patient_level` says otherwise. Without a
        label it has no number, no CSV and no entry in the audit trail.
        """
        kind, known = exhibits.kind(exhibit), about(exhibit)
        body, numbers = exhibits.parts(exhibit, alt)
        if simulated is None:
            simulated = known.simulated
        if patient_level is None:
            patient_level = known.patient_level
        if known is UNDESCRIBED:
            if simulated is None and self.simulated:
                simulated = True
            if patient_level is None and (
                kind == "fig" or privacy.holds_own_values(numbers, self.trial)
            ):
                patient_level = True
        figure = exhibit if isinstance(exhibit, Figure) else None
        self._exhibit(label, body, caption, numbers, simulated, patient_level, figure)

    def table(
        self,
        label: str,
        frame: pd.DataFrame,
        caption: str,
        *,
        digits: int = 2,
        formats: Mapping[str, Format] | None = None,
        headers: Mapping[str, str] | None = None,
        markdown: Collection[str] = (),
        data: pd.DataFrame | None = None,
        note: str | None = None,
        simulated: bool | None = None,
        patient_level: bool | None = None,
    ) -> None:
        """Display a numbered table, and keep its numbers (`data`, else `frame`) as CSV.

        `caption` and `note` are Markdown. `tables.markdown_table` describes the formatting.
        """
        body = exhibits.with_note(markdown_table(frame, digits, formats, headers, markdown), note)
        numbers = frame if data is None else data
        self._exhibit(label, body, caption, numbers, simulated, patient_level)

    def figure(
        self,
        label: str,
        fig: Figure,
        frame: pd.DataFrame | None,
        caption: str,
        *,
        alt: str,
        simulated: bool | None = None,
        patient_level: bool | None = None,
    ) -> None:
        """Display a numbered figure, and keep the numbers drawn (None for a diagram) as CSV."""
        body = exhibits.image(fig, alt)
        self._exhibit(label, body, caption, frame, simulated, patient_level, fig)

    def _exhibit(
        self,
        label: str | None,
        body: str,
        caption: str,
        frame: pd.DataFrame | None,
        simulated: bool | None,
        patient_level: bool | None,
        figure: Figure | None = None,
    ) -> None:
        kind = "tbl" if figure is None else "fig"
        if label is not None and not re.fullmatch(rf"{kind}-[\w-]+", label):
            raise ValueError(f"the label {label!r} must be like {kind}-name")
        if simulated is None:
            simulated = any(contents(plan)["simulated"] for plan, _ in self._read)
        patient_level = trail.shows_patients(self.folder, frame, patient_level, figure=figure)
        caption = self.masked(markup.one_line(caption))
        if not self.has("patient_level"):
            if self._ids().appear_in(label or ""):
                raise ValueError(f"the label {label!r} names a patient, but {privacy.SETTING}")
            if patient_level:
                body, title = privacy.notice(kind, caption)
                caption = title if label else ""
                frame, patient_level, simulated = None, False, False
        if simulated and "simulated" not in caption.lower():
            caption += "." * caption[-1:].isalnum() + " Simulated data."
        if label is None:
            self.markdown(exhibits.with_note(body, caption.strip()))
            return
        trail.record_exhibit(
            self.folder, label, frame, patient_level=patient_level, caption=caption, judged=True
        )
        # A bundle leaves patient-level files out, and a link to one would then be dead.
        if frame is not None and not patient_level and trail.in_render(self.folder):
            caption += f" [[CSV](/csv/{label}.csv)]{{.csv}}"
        self.markdown(f"::: {{#{label}}}\n\n{body}\n\n{caption}\n:::")


def _show_warning(r: Report, message: Warning | str, category: type[Warning], *_: Any) -> None:
    """The page does not show a Python warning, so the trail must."""
    text = f"{category.__name__}: {markup.one_line(message)}"
    vague = f"{category.__name__}: its text is withheld, since it may quote a patient's values"
    trail.record_warning(r.folder, text if r.has("patient_level") else vague)
    print(f"warning: {text}", file=sys.stderr)


def _key(
    compute: Callable[[], Any], inputs: Mapping[str, Any], code: Sequence[Any]
) -> tuple[dict[str, Any], list[Path]]:
    """The values and the files that determine a result. A cell has no file, so its text counts."""
    digests = {name: getattr(value, "digest", value) for name, value in inputs.items()}
    values = {name: value() if callable(value) else value for name, value in digests.items()}
    files, texts = [], []
    with suppress(OSError, TypeError):  # Not every callable has a source.
        texts.append(inspect.getsource(compute.func if isinstance(compute, partial) else compute))
    for item in code:
        if isinstance(item, Path):
            files.append(item)
        elif getattr(item, "__module__", None) == "__main__":
            texts.append(inspect.getsource(item))
        else:
            files.append(Path(inspect.getfile(inspect.unwrap(item))))
    return values | {"compute_source": value_hash(texts)}, files
