"""The Stan programs on CmdStan, through CmdStanPy."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import cmdstanpy
import numpy as np
from filelock import FileLock

from nadirfit.common.files import atomic_write
from nadirfit.errors import InputError
from nadirfit.inference.chains import Chain, Run, Sampler
from nadirfit.inference.engines import say_once
from nadirfit.inference.stan.programs import METRIC, Program, source
from nadirfit.inference.stan.stanli import as_chain


def engine(program: Program) -> Sampler:
    """The function that does one run of one chain."""
    # CmdStanPy reports on every run, pilots included; the fit is judged as a whole instead.
    cmdstanpy.utils.get_logger().setLevel(logging.ERROR)
    model = _compiled(program.path)

    def run_chain(run: Run, advance: Callable[[int], None]) -> Chain:
        sizes = {"z": len(run.frame.origin)} | program.latent
        parts = zip(sizes, np.split(run.start, np.cumsum(list(sizes.values()))), strict=False)
        with tempfile.TemporaryDirectory(prefix="nadirfit-") as folder:
            fit = model.sample(
                program.data(run.frame),
                chains=1,
                seed=run.seed,
                iter_warmup=run.adapt,
                iter_sampling=run.draws,
                adapt_delta=run.target_accept,
                max_treedepth=run.max_depth,
                metric=METRIC,
                inits={name: part for name, part in parts if len(part)},
                output_dir=folder,
                sig_figs=17,
                show_progress=False,
            )
            first = fit.column_names.index("z[1]")
            positions = fit.draws()[:, 0, first : first + len(run.start)]
            columns = {name: x[:, 0] for name, x in fit.method_variables().items()}
        advance(run.adapt + run.draws)
        return as_chain(program, run, positions, columns)

    return run_chain


def _compiled(path: Path) -> cmdstanpy.CmdStanModel:
    """Compile in the user's cache, since the package's own folder may be read-only."""
    code = source(path)
    key = hashlib.sha256(f"{cmdstanpy.cmdstan_path()}\n{code}".encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "nadirfit", key)
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(cache / ".lock"):
            if not (copy := cache / path.name).exists():
                atomic_write(copy, code)
            if not any(copy.with_suffix(suffix).exists() for suffix in ("", ".exe")):
                say_once(
                    f"Compiling {path.name} with CmdStan, which is done once and takes minutes"
                )
            return cmdstanpy.CmdStanModel(stan_file=copy)
    except (OSError, ValueError) as error:
        raise InputError(
            f"CmdStan could not compile {path.name} in {cache}: {error}\nCheck the C++ toolchain, "
            "set XDG_CACHE_HOME to a folder that you can write, or use the engine stanli."
        ) from error
