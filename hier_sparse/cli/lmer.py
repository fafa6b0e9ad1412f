"""Fit a linear mixed model, given by a formula in lme4's language, to a table."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .paths import Input, output, table_output
from .progress import progress
from .result import Result
from .tables import add_table_flags, read_data

if TYPE_CHECKING:
    import pandas as pd

    from ..mixed import MixedModelFit

_REPORTED = """formula reml nobs n_dropped n_groups criterion loglik aic bic n_parameters sigma
    fixed_effects standard_errors dropped_columns icc converged is_singular n_iter"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Input, metavar="DATA", help="a table with a row per observation")
    add("formula", metavar="FORMULA", help="in quotes, such as 'y ~ x + (1 | group)'")
    add("--ml", action="store_true", help="fit by maximum likelihood, not REML")
    add("--weights", metavar="COLUMN", help="the rows' inverse variances, up to a factor")
    add("--offset", metavar="COLUMN", help="a known part of the mean")
    add("--solver", choices=["builtin", "cholmod"], default="builtin", help="the factorization")
    add("--max-iter", type=int, metavar="N", help="the most steps to take")
    add("-o", "--output", type=output(), metavar="MODEL", help="save the fit")
    add("--effects", type=table_output, metavar="TABLE", help="write the random effects")
    add_table_flags(parser, "mixed")


def run(args: argparse.Namespace) -> Result:
    from ..io import save, write_table
    from ..mixed import lmer
    from ..mixed.formula.recipe import Recipe

    columns, labels = Recipe(args.formula).columns_read()
    columns += [name for name in (args.weights, args.offset) if name not in (None, *columns)]
    table = read_data(args, args.data, "mixed", columns=columns, labels=labels)
    options: dict[str, Any] = {"weights": args.weights, "offset": args.offset}
    if args.max_iter is not None:
        options["max_iter"] = args.max_iter
    with progress("Fitting") as bar:
        options["callback"] = lambda criterion: bar.update()
        fit = lmer(args.formula, table, not args.ml, solver=args.solver, **options)
    if args.output:
        save(fit, args.output)
    if args.effects:
        write_table(_effects(fit), args.effects, index=False)
    data = {name: getattr(fit, name) for name in _REPORTED.split()}
    data["variance_components"] = fit.variance_components.to_dict("records")
    return Result(fit.summary(), data)


def _effects(fit: MixedModelFit) -> pd.DataFrame:
    """A row for each random effect."""
    import pandas as pd

    deviations = fit.conditional_sd
    tables = [
        pd.DataFrame(
            {
                "group": group,
                "level": modes.index.astype(str),
                "effect": effect,
                "mode": modes.to_numpy()[:, j],
                "sd": deviations[group].to_numpy()[:, j],
            }
        )
        for group, modes in fit.random_effects.items()
        for j, effect in enumerate(modes.columns)
    ]
    return pd.concat(tables, ignore_index=True)
