"""`nadirfit study`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def study(
    plan: Annotated[
        Path | None,
        typer.Argument(help="A plan or its folder. Default: analysis.yml here, if there is one."),
    ] = None,
    experiment: Annotated[
        list[str] | None,
        typer.Option(
            help="main, priors, scans, dependence, survival, two-arm, calibration or realistic. "
            "May be repeated. Default: all."
        ),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(help="Replicates in every cell. Default: each cell's own number.")
    ] = None,
    profile: Annotated[
        str, typer.Option(help="default, or paper for 5,000 replicates of 10,000 draws.")
    ] = "default",
    max_draws: Annotated[
        int | None, typer.Option(help="Go on to a bulk ESS of 400, up to this many draws a chain.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="A Dask scheduler's address, in place of local processes.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Folder of results. Default: under .nadirfit, where a render looks."),
    ] = None,
) -> None:
    """Run the simulation study, or resume it."""
    from nadirfit.common.csvout import write_csv
    from nadirfit.errors import InputError
    from nadirfit.plan import load_plan
    from nadirfit.plan.parse import validate
    from nadirfit.plan.report import check_profile
    from nadirfit.plan.study import Study
    from nadirfit.study.performance import census, performance
    from nadirfit.study.runner import read_results, run_study, study_folder

    if workers is not None and scheduler is not None:
        raise InputError("--workers counts local processes, which --scheduler replaces; give one")
    project, section = Path(), Study()
    if plan is not None or Path("analysis.yml").exists():
        loaded = load_plan(plan or project)
        project, section = loaded.folder, loaded.study or section
    flags = {"experiments": experiment, "replicates": replicates}
    keys = dict(section.for_profile(check_profile(profile)))
    keys |= {key: value for key, value in flags.items() if value is not None}
    if max_draws is not None:
        keys["sampling"] = keys["sampling"].model_dump(exclude_unset=True) | {
            "max_draws": max_draws
        }
    if workers is not None or scheduler is not None:
        keys |= {"workers": workers, "scheduler": scheduler}
    section = validate(Study, keys, "the command's options", {})

    folder = out or study_folder(project, section)
    try:
        failures = run_study(section, folder)
    except KeyboardInterrupt:
        print(
            f"Stopped. Finished replicates are in {folder}; run again to resume.", file=sys.stderr
        )
        raise typer.Exit(130) from None
    for failure in failures:
        print(f"failed: {failure}", file=sys.stderr)
    if failures:
        print(f"The other replicates are in {folder}; run again to retry these.", file=sys.stderr)
        raise typer.Exit(1)
    rows = read_results(section, folder).rows
    counts = census(rows)[["scenario", "model", "priors", "replicates", "rerun", "flagged"]]
    print(counts.to_string(index=False))
    write_csv(performance(rows), folder / "performance.csv")
    print(f"Replicates and performance.csv are in {folder}")
