"""A `Fit` as a netCDF file that ArviZ opens. The same fit always gives the same bytes."""

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from nadirfit import __version__
from nadirfit.common.files import FIRST_RELEASE
from nadirfit.errors import InputError
from nadirfit.inference.diagnostics import COLUMNS
from nadirfit.inference.fit import Fit, Posterior
from nadirfit.inference.names import split
from nadirfit.plan.model import Model, Priors, Sampling
from nadirfit.trial.types import Trial

# Version 2 adds `max_draws` to the settings. A fit without it is written as 1, for older readers.
VERSION = 2


# A group's variables, each with its dimensions. One named after its dimension labels that.
Group = dict[str, tuple[tuple[str, ...], np.ndarray]]


def save_fit(fit: Fit, path: Path) -> None:
    """Write what `fit_tree` gives. xarray would take longer to import than this does to run."""
    import h5netcdf

    # HDF5 crashes the process when a disk fills under it, so it writes to memory only.
    with h5netcdf.File(image := io.BytesIO(), "w") as file:
        for name, variables in _groups(fit).items():
            group = file.create_group(name)
            group.dimensions = {
                axis: size
                for axes, x in variables.values()
                for axis, size in zip(axes, x.shape, strict=True)
            }
            for key, (axes, x) in variables.items():
                kind = {"O": h5py.string_dtype(), "b": np.int8}.get(x.dtype.kind, x.dtype)
                variable = group.create_variable(key, axes, kind, x.astype(kind))
                if x.dtype == bool:  # netCDF has no such type, and this is xarray's mark for it.
                    variable.attrs["dtype"] = "bool"
        file["posterior"].attrs.update(_attributes(fit))
    Path(path).write_bytes(image.getbuffer())


def fit_tree(fit: Fit) -> Any:
    """A ``DataTree`` of the groups ``posterior``, ``sample_stats``, ``summary`` and ``patients``.

    With arms, the first three have a dimension ``arm``.
    """
    import xarray as xr

    groups = {name: xr.Dataset(variables) for name, variables in _groups(fit).items()}
    groups["posterior"].attrs = _attributes(fit)
    return xr.DataTree.from_dict(groups)


def _attributes(fit: Fit) -> dict[str, Any]:
    settings = {key: getattr(fit, key).model_dump() for key in ("model", "priors", "sampling")}
    cuts = next(iter(fit.arms.values())).cuts
    record = {"engine": fit.engine, "trial": fit.trial.digest(), "cuts": cuts, **settings}
    record |= {"release": __version__, "counts": _counts(fit.trial)}
    version = 1 if fit.sampling.max_draws is None else VERSION
    return {"nadirfit_format": version, "nadirfit": json.dumps(record)}


def _counts(trial: Trial) -> dict[str, int]:
    events = int(trial.patients["event"].sum())
    return {"patients": len(trial.patients), "events": events, "scans": len(trial.scans)}


def _labels(**labels: Any) -> Group:
    return {
        axis: ((axis,), x if isinstance(x, np.ndarray) else np.array(list(x), dtype=object))
        for axis, x in labels.items()
    }


def _groups(fit: Fit) -> dict[str, Group]:
    parts, arm = list(fit.arms.values()), ("arm",) * ("" not in fit.arms)
    first, axes, arms = parts[0], ("chain", "draw", *arm), _labels(**dict.fromkeys(arm, fit.arms))

    def by_arm(values: list[Any], axis: int = 2) -> np.ndarray:
        return np.stack(values, axis) if arm else np.asarray(values[0])

    chain, draw = map(np.arange, first.statistics["lp"].shape)
    posterior, statistics = (_labels(chain=chain, draw=draw) | arms for _ in range(2))
    for stem, terms in _terms(first.draws).items():
        each = [by_arm([part.draws[name] for part in parts]) for name in terms.values()]
        if None in terms:
            posterior[stem] = (axes, each[0])
        else:
            posterior |= _labels(**{f"{stem}_term": terms})
            posterior[stem] = ((*axes, f"{stem}_term"), np.stack(each, -1))
    for name in first.statistics:
        statistics[name] = (axes, by_arm([part.statistics[name] for part in parts]))
    summary = _labels(parameter=first.table["parameter"]) | arms
    for name in COLUMNS[1:]:
        summary[name] = ((*arm, "parameter"), by_arm([part.table[name] for part in parts], 0))
    groups = {"posterior": posterior, "sample_stats": statistics, "summary": summary}
    if first.patients:
        ids = [x for part in parts for x in part.trial.patients["id"]]
        patients = groups["patients"] = _labels(chain=chain, draw=first.kept, patient=ids)
        for name in first.patients:
            values = np.hstack([part.patients[name] for part in parts])
            patients[name] = ("chain", "draw", "patient"), values.reshape(len(chain), -1, len(ids))
    return groups


def _terms(names: Iterable[str]) -> dict[str, dict[str | None, str]]:
    """Parameters' names, by their stems and then their terms."""
    stems: dict[str, dict[str | None, str]] = {}
    for name in names:
        stem, term = split(name)
        stems.setdefault(stem, {})[term] = name
    return stems


def made_by(path: Path) -> str:
    """The version of nadirfit that made a fit."""
    return str(_read(path)[1]["release"])


def _read(path: Path) -> tuple[dict[str, dict[str, np.ndarray]], dict[str, Any]]:
    """A file's groups, and what it records of the fit."""
    try:
        with h5py.File(io.BytesIO(Path(path).read_bytes())) as file:
            attrs = file["posterior"].attrs
            found, record = np.ravel(attrs["nadirfit_format"])[0], json.loads(attrs["nadirfit"])
            groups = {
                name: {key: _values(x) for key, x in group.items()} for name, group in file.items()
            }
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        reason = f" ({error.strerror})" if isinstance(error, OSError) and error.strerror else ""
        raise InputError(
            f"{path}: this is not a readable nadirfit fit{reason}; name a fit-*.nc file from a "
            "project's .nadirfit/results, or fit again"
        ) from error
    if found > VERSION:
        raise InputError(f"{path}: format {found} is newer than this nadirfit reads; upgrade it")
    return groups, {"release": FIRST_RELEASE} | record


def _values(variable: Any) -> np.ndarray:
    values = variable.asstr()[()] if variable.dtype == object else variable[()]
    return np.asarray(values, bool if variable.attrs.get("dtype") == "bool" else None)


def _other_data(path: Path, record: dict[str, Any], trial: Trial) -> InputError:
    now, release = _counts(trial), record["release"]
    changes = [
        f"{n} {name}, now {now[name]}" for name, n in record["counts"].items() if n != now[name]
    ]
    what = "; ".join(changes) or "an id, a time, a value or a term of the model differs"
    message = f"{path}: this is a fit of other data ({what}), made by nadirfit {release}. "
    message += "Give the plan and the files that it was fitted to, or fit again."
    if release != __version__:
        message += (
            f" If those are unchanged, nadirfit {__version__} reads them differently from "
            f"{release}: see what `nadirfit check` says of them, and fit again or use {release}."
        )
    return InputError(message)


def load_fit(path: Path, trial: Trial) -> Fit:
    """Read a fit of `trial`, which the file does not hold."""
    groups, record = _read(path)
    if record["trial"] != trial.digest():
        size = {"patients": len(groups["patients"]["patient"])} if "patients" in groups else {}
        raise _other_data(path, {"counts": size} | record, trial)

    sampling, cuts, arms = Sampling(**record["sampling"]), tuple(record["cuts"]), {}
    posterior, summary, patients = (
        groups["posterior"],
        groups["summary"],
        groups.get("patients", {}),
    )
    names, kept = summary["parameter"], patients.get("draw", np.zeros(0, dtype=np.intp))
    for label, arm in trial.arms().items():
        own = (list(summary["arm"]).index(label),) if label else ()
        table = pd.DataFrame({"parameter": names} | {k: summary[k][own] for k in COLUMNS[1:]})
        draws = {}
        for name in names:
            stem, term = split(name)
            place = () if term is None else (list(posterior[f"{stem}_term"]).index(term),)
            draws[name] = np.ascontiguousarray(posterior[stem][..., *own, *place])
        statistics = {k: x[..., *own] for k, x in groups["sample_stats"].items() if x.ndim > 1}
        chosen = pd.Index(patients.get("patient", [])).get_indexer(arm.patients["id"])
        effects = {k: np.concatenate(x[..., chosen]) for k, x in patients.items() if x.ndim > 1}
        arms[label] = Posterior(arm, sampling, cuts, draws, statistics, table, kept, effects)
    model, priors = Model(**record["model"]), Priors(**record["priors"])
    return Fit(trial, model, priors, sampling, record["engine"], arms)
