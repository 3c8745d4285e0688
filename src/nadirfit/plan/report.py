"""The plan's `report` section, and the profiles that scale a render."""

import math
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator

from nadirfit.common.spelling import quote, suggest
from nadirfit.errors import InputError
from nadirfit.plan.base import Section

if TYPE_CHECKING:
    from nadirfit.plan import Plan

PROFILES = ("quick", "default", "paper")

QUICK_SAMPLING = {"chains": 4, "warmup": 400, "draws": 500}
# How many times as long a quick fit's chains may grow, if they fail the checks.
QUICK_GROWTH = 8
PAPER_DRAWS = 10_000
QUICK_ADVICE = "The quick profile limits warm-up and draws, so first render without it."

# YAML reads a title such as 1624 as a number.
Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)]


class ReportOptions(Section):
    """What the report is called and what it holds.

    Attributes
    ----------
    title, subtitle, author
        Plain text for the title page.
    simulated
        The data are simulated, and every table and figure drawn from them says so. By default
        they are if the name of the patients' file starts with "simulated", as the example's does.
    paper
        Add the chapters and comparisons that reproduce the paper.
    compare_engines
        Fit the model on a second engine too, and show how far the two agree.
    patient_level
        Show tables and figures of single patients. If false, each is replaced by a numbered notice,
        and patients' ids and printed output are withheld too.
    formats
        What a render writes. The pages and the PDF are always written; ``docx`` adds the report in
        Word, and ``rtf`` a file for each numbered table.
    page_size
        Of the PDF, Word and RTF files: A4, or US Letter.
    population
        What RTF tables call the patients analysed, such as "Intent-to-treat". It selects nobody.
    """

    title: Text = "Tumour burden and progression"
    subtitle: Text | None = None
    author: Text | None = None
    simulated: bool | None = None
    paper: bool = False
    compare_engines: bool = False
    patient_level: bool = True
    formats: tuple[Literal["html", "pdf", "docx", "rtf"], ...] = ("html", "pdf")
    page_size: Literal["a4", "letter"] = "a4"
    population: Text | None = None


def check_profile(profile: str) -> str:
    """The name of a profile, or InputError if there is none of that name."""
    if profile not in PROFILES:
        raise InputError(f"{quote(profile)} is not a profile. {suggest(profile, PROFILES)}")
    return profile


def with_profile(plan: "Plan", profile: str) -> "Plan":
    """The plan with sampling as short as passes (quick), left alone (default) or raised (paper)."""
    sampling = plan.sampling
    changes = {
        "quick": {key: min(cap, getattr(sampling, key)) for key, cap in QUICK_SAMPLING.items()},
        "default": {},
        "paper": {"draws": max(sampling.draws, math.ceil(PAPER_DRAWS / sampling.chains))},
    }[check_profile(profile)]
    sampling = sampling.model_copy(update=changes)
    if profile == "quick":
        sampling = sampling.persistent(QUICK_GROWTH * sampling.draws)
    return plan.model_copy(update={"sampling": sampling})


def contents(plan: "Plan") -> dict[str, bool]:
    """The flags on which chapters, and passages within them, depend."""
    model, simulated = plan.model, plan.report.simulated
    if simulated is None:
        simulated = PurePath(plan.patients.file or "").name.startswith("simulated")
    arms, joint = plan.patients.arm is not None, model.spec.is_joint
    return {
        "paper": plan.report.paper,
        "simulated": simulated,
        "engines": plan.report.compare_engines,
        "patient_level": plan.report.patient_level,
        "arms": arms,
        "cure": model.cure is not None,
        "piecewise": model.hazard == "piecewise",
        "joint": joint,
        "survival": model.spec.has_survival,
        "burden": model.spec.has_change_point,
        "not_growth": not model.spec.is_growth,
        "opinions": "growth" in plan.opinions(),
        "growth": "growth" in plan.opinions() or plan.report.paper,
        "study": plan.study is not None,
        "checks": plan.checks is not None,
        "predict": plan.predict is not None and joint,
        "estimands": plan.estimands is not None or (arms and joint),
    }
