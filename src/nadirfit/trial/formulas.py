"""The plan's formulas: which columns they use, and their design matrices."""

import ast
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from nadirfit.errors import InputError
from nadirfit.plan.model import Model
from nadirfit.trial.ledger import Ledger

_NAMESPACES = ("np", "contr")
# "1", or a sum of names. If those hold numbers, Formulaic, which is slow to load, is not needed.
_PLAIN = re.compile(r"1|[A-Za-z]\w*( ?\+ ?[A-Za-z]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Formula:
    """A right-hand side. `factors` maps each of its expressions to the columns that it uses."""

    key: str
    text: str
    factors: dict[str, tuple[str, ...]]

    @property
    def variables(self) -> list[str]:
        """The columns that it uses."""
        return sorted({name for names in self.factors.values() for name in names})

    @property
    def categorical(self) -> set[str]:
        """The columns that it wraps in C()."""
        return {n for code, names in self.factors.items() if code.startswith("C(") for n in names}


def _columns(code: str) -> tuple[str, ...]:
    """The names in a Python expression. Formulaic's own list omits those inside scale()."""
    quoted = re.findall("`([^`]*)`", code)
    aliases = {f"_quoted{at}_": name for at, name in enumerate(quoted)}
    for alias, name in aliases.items():
        code = code.replace(f"`{name}`", alias)
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {id(call.func) for call in calls}
    names = [node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in functions]
    names += [
        str(call.args[0].value)
        for call in calls
        if ast.unparse(call.func) == "Q" and call.args and isinstance(call.args[0], ast.Constant)
    ]
    return tuple(aliases.get(name, name) for name in names if name not in _NAMESPACES)


def _reason(error: Exception) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip().split("\n")[0][:200].rstrip(".")


def _parse(key: str, text: str) -> Formula:
    if _PLAIN.fullmatch(text):
        return Formula(key, text, {name: (name,) for name in re.findall(r"[A-Za-z]\w*", text)})
    import formulaic

    place = f"`model.{key}`"
    try:
        terms: Any = formulaic.Formula(text)
        if not isinstance(terms, formulaic.formula.SimpleFormula):
            raise ValueError("it has several parts")
        factors = {
            factor.expr: _columns(factor.expr) if method == "python" else (factor.expr,)
            for term in terms
            for factor in term.factors
            if (method := factor.eval_method.value) != "literal"
        }
    except Exception as error:
        raise InputError(
            f"{place}: is not a formula ({_reason(error)}). Write a right-hand side alone, such as "
            "scale(age) + C(ecog), with `backticks` around a name that holds spaces or signs."
        ) from error
    if "1" not in map(str, terms):
        raise InputError(f"{place}: the model always has an intercept. Remove the 0 or the -1.")
    return Formula(key, text, factors)


def parse_formulas(model: Model, plan: str, ledger: Ledger) -> dict[str, Formula]:
    """The model's formulas by their keys. One that cannot be parsed is a fault."""
    formulas = {}
    for key in model.spec.formulas:
        try:
            if (text := getattr(model, key)) is not None:
                formulas[key] = _parse(key, text)
        except InputError as error:
            ledger.faults.append(f"{plan}: {error}")
            formulas[key] = _parse(key, "1")
    return formulas


def evaluate(
    formula: Formula,
    frames: Sequence[pd.DataFrame],
    patients: pd.DataFrame | None = None,
    per_scan: Iterable[str] = (),
) -> list[pd.DataFrame]:
    """A design matrix for each frame, intercept first, with the scaling and levels of the first.

    If the first has a row a scan, give `patients`: what does not vary by scan is then scaled over
    patients, so that those with many scans do not count for more.
    """
    names = list(formula.factors)
    if _PLAIN.fullmatch(formula.text) and all(map(is_numeric_dtype, frames[0][names].dtypes)):
        rows = (np.column_stack([np.ones(len(x)), x[names].to_numpy(float)]) for x in frames)
        return [pd.DataFrame(x, columns=["Intercept", *names]) for x in rows]
    import formulaic

    def matrix(text: str, frame: pd.DataFrame, state: dict[str, Any]) -> Any:
        spec = formulaic.ModelSpec(formula=text, transform_state=state, na_action="ignore")  # type: ignore[arg-type]
        return spec.get_model_matrix(frame)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what NumPy warns of is refused as not finite
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            state: dict[str, Any] = {}
            for code, used in formula.factors.items():
                if patients is not None and used != (code,) and not set(used) & set(per_scan):
                    state |= matrix(f"{{{code}}}", patients, {}).model_spec.transform_state
            spec = matrix(formula.text, frames[0], state).model_spec
            matrices = [spec.get_model_matrix(frame) if len(frame) else None for frame in frames]
    except Exception as error:
        raise InputError(
            f"`model.{formula.key}`: cannot be computed ({_reason(error)}). Correct the formula; "
            "scale() and arithmetic need a column of numbers."
        ) from error
    terms = list(spec.column_names)
    return [
        pd.DataFrame(np.empty((0, len(terms))) if x is None else np.array(x, float), columns=terms)
        for x in matrices
    ]
