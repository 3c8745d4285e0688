"""Sentences about the estimands. Each direction that they claim rests on a robust interval."""

import pandas as pd

from nadirfit.analysis.estimands.arrays import ESTIMANDS
from nadirfit.analysis.estimands.effects import NOT_CONVERGED, Effects
from nadirfit.analysis.estimands.follow_up import stable_patients
from nadirfit.analysis.estimands.support import late_turns
from nadirfit.analysis.headline import Headline
from nadirfit.common.labels import arm_order, in_arm
from nadirfit.common.markup import Md, count, join, num, text
from nadirfit.inference.fit import Fit

__all__ = ["contrasts", "definitions", "covered", "effect_warnings", "stable"]

# A probability of being stable counts as undecided from this to one minus this.
UNDECIDED = 0.1

_DEFINITIONS = {
    "restricted_mean_pfs": r"The mean time alive and free of progression up to the horizon $\tau$, "
    r"$E[\min(t^*, \tau)]$. It assumes nothing about the time after progression.",
    "mean_burden": r"The mean burden curve $m(s)$ is the mean change from baseline of all patients "
    r"at time $s$, without measurement error. This is its average, "
    r"$\tau^{-1} \int_0^\tau m(s) \, ds$.",
    "stable_share": "The mean probability of being stable, that is, of never progressing.",
    "mean_change_point": r"The mean time $\omega$ of the turn, before or after the horizon. "
    "It is bounded by PFS and moves with it, even if the tumours do not change.",
    "depth_of_response": r"The mean change from baseline at a patient's own change point, "
    r"$x'\beta + b_0$. It is the nadir for a tumour that shrinks before the turn and grows after.",
    "mean_pre_slope": "The mean of $b_1$. The line is not tied to zero at baseline, so this is "
    "not the fall from baseline.",
    "mean_post_slope": "The mean of $b_2$. Only scans between the turn and progression inform "
    "it, so it can lean heavily on the priors.",
}
_AFTER = {
    "hold": "**After progression, a patient's burden is held at its value at progression.** "
    "That value is the model's, so growth is extrapolated from the last scan to progression and no "
    "further. An early progression with little growth does not count against an arm, so read this "
    "beside restricted mean PFS.",
    "continue": "**After progression, a patient's burden goes on along the slope $b_2$**, as if "
    "the patient lived and treatment did not change. No scan that was modelled can check that.",
}
_VERDICTS = {1: "shows a benefit", -1: "shows the opposite of a benefit", 0: "spans zero"}


def definitions(effects: Effects) -> Md:
    """A list that defines each estimand of the model."""
    effects.require_joint()
    names, entries = effects.arms["estimand"].unique(), []
    for name in names:
        words = _DEFINITIONS[name]
        if name == "mean_burden":
            words += f" {_AFTER[effects.after_progression]}"
        if "stable_share" in names and not ESTIMANDS[name].everyone:
            words += " Among patients who are not stable."
        if len(effects.contrasts) and name != "mean_change_point":
            words += f" Benefit: {'higher' if ESTIMANDS[name].better > 0 else 'lower'}."
        entries.append(f"{ESTIMANDS[name].label}\n:   {words}")
    return Md("\n\n".join(entries))


def effect_warnings(effects: Effects, found: Headline | None = None) -> Md:
    """A list of why the estimands may mislead, with the failed checks of `found`; or nothing."""
    items = [Md(f"**{_failed(found)}**")] if _failed(found) else []
    items += [text(warning) for warning in effects.warnings if warning != NOT_CONVERGED]
    items += [] if effects.support is None else extrapolations(effects.support)
    return Md("\n".join(f"- {item}" for item in items))


def extrapolations(support: pd.DataFrame) -> list[Md]:
    """A sentence for each slope that few scans bear on, with the counts."""
    sentences = []
    for name, rows in support[support["extrapolated"]].groupby("estimand", sort=False):
        side = "before" if name == "mean_pre_slope" else "after"
        counts = "; ".join(
            f"about {num(row['scans'], 0)} of {count(row['all_scans'], 'scan')}"
            f"{in_arm(row['arm'])} lie {side} the turn, and only {num(row['patients'], 0)} of "
            f"{count(round(row['all_patients']), 'patient')} have two there"
            for row in rows.to_dict("records")
        )
        sentences.append(Md(f"**The slope {side} the turn is an extrapolation**: {counts}."))
    return sentences


def bounded(fit: Fit) -> Md:
    """That the change point follows PFS, and how closely."""
    late, events, spacing = late_turns(fit)
    return Md(
        "**The change point is bounded by PFS and moves with it**, even when the tumours are the "
        f"same. Of the {count(events, 'patient')} with an event, about {num(late, 0)} turn within "
        f"one scan ({num(spacing * 365.25 / 7, 0)} weeks) of it."
    )


def side(row: "pd.Series | dict") -> int:
    """+1 or -1 if the robust interval lies on that side of zero, and otherwise 0."""
    return int(row["robust_lower"] > 0) - int(row["robust_upper"] < 0)


def running(name: str) -> Md:
    """An estimand's label, for the middle of a sentence."""
    label = ESTIMANDS[name].label
    return Md(label[0].lower() + label[1:])


def _failed(found: Headline | None) -> str:
    if found is None or not (parts := found.failed()):
        return ""
    return f"The model fails its check of {join(parts)}, so these figures may be biased."


def contrasts(effects: Effects, found: Headline | None = None) -> Md:
    """What each arm's robust intervals show against the reference, and any failed check."""
    effects.require_joint()
    sentences = []
    for arm, rows in arm_order(effects.contrasts).groupby("arm", sort=False):
        verdicts: dict[str, list[Md]] = {}
        for row in rows.to_dict("records"):
            name, sign = row["estimand"], side(row)
            if effects.extrapolated(name, row["arm"], effects.reference):
                verdict = "is an extrapolation, and so shows nothing,"
            elif sign and name == "mean_change_point":
                where = "above" if sign > 0 else "below"
                verdict = f"lies {where} zero, as a change in PFS alone can make it,"
            else:
                verdict = _VERDICTS[sign * ESTIMANDS[name].better]
            verdicts.setdefault(verdict, []).append(running(name))
        clauses = [f"{verdict} for {join(names)}" for verdict, names in verdicts.items()]
        pair = f"{text(arm)} minus {text(effects.reference)}"
        sentences.append(f"For {pair}, the robust 95% interval {'. It '.join(clauses)}.")
    return Md(" ".join([*sentences, _failed(found)]).strip() if sentences else "")


def stable(fit: Fit, truth: pd.Series | None = None) -> Md:
    """How many censored patients are stable; `truth` is 0 or 1, indexed by id."""
    rows = stable_patients(fit, truth)
    if rows.empty:
        return Md("No patient is censored, so none can be stable.")
    undecided = rows["probability"].between(UNDECIDED, 1 - UNDECIDED).sum()
    known = "" if truth is None else f", and {rows['truth'].sum():,} truly are"
    return Md(
        f"Of {count(len(rows), 'censored patient')}, the model expects "
        f"{num(rows['probability'].sum(), 1)} to be stable{known}. The probability lies between "
        f"{num(UNDECIDED, 1)} and {num(1 - UNDECIDED, 1)} for {count(undecided, 'patient')}."
    )


def covered(effects: Effects) -> Md:
    """How many of a simulated trial's posterior intervals hold the truth."""
    rows = pd.concat([effects.arms, effects.contrasts])
    return Md(f"{rows['truth'].between(rows['lower'], rows['upper']).sum()} of the {len(rows)}")
