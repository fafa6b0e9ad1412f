"""Fit a linear mixed model, given by a formula in lme4's language, to a table."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .paths import Input, output, table_output
from .progress import progress
from .result import Result
from .tables import add_table_flags, read_data

if TYPE_CHECKING:
    import pandas as pd

    from ..mixed import MixedModelFit

_REPORTED = """formula reml nobs n_dropped n_groups criterion loglik aic bic n_parameters sigma
    fixed_effects standard_errors dropped_columns icc converged is_singular n_iter
    family link nodes shape"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    own = {"--ml": {"action": "store_true", "help": "fit by maximum likelihood, not REML"}}
    add_model_arguments(parser, own, weights="the rows' inverse variances, up to a factor")


def run(args: argparse.Namespace) -> Result:
    from ..mixed import lmer

    return fit_and_report(args, lmer, reml=not args.ml)


def add_model_arguments(parser: argparse.ArgumentParser, own: dict[str, Any], weights: str) -> None:
    """The arguments of every mixed model, with a command's `own` flags among them."""
    add = parser.add_argument
    add("data", type=Input, metavar="DATA", help="a table with a row per observation")
    add("formula", metavar="FORMULA", help="in quotes, such as 'y ~ x + (1 | group)'")
    for flag, options in own.items():
        add(flag, **options)
    add("--weights", metavar="COLUMN", help=weights)
    add("--offset", metavar="COLUMN", help="a known part of the linear predictor")
    add("--solver", choices=["builtin", "cholmod"], default="builtin", help="the factorization")
    add("--max-iter", type=int, metavar="N", help="the most steps to take")
    add("--anova", action="store_true", help="add type III tests of the fixed terms")
    add("--profile", action="store_true", help="add 95%% profile intervals of all parameters")
    add("-o", "--output", type=output(), metavar="MODEL", help="save the fit")
    add("--effects", type=table_output, metavar="TABLE", help="write the random effects")
    add_table_flags(parser, "mixed")


def fit_and_report(
    args: argparse.Namespace, fit_model: Callable[..., MixedModelFit], **options: Any
) -> Result:
    from ..io import save, write_table
    from ..mixed import anova
    from ..mixed.design.formula.recipe import Recipe

    columns, labels = Recipe(args.formula).columns_read()
    if columns is not None:
        columns += [name for name in (args.weights, args.offset) if name not in (None, *columns)]
    table = read_data(args, args.data, "mixed", columns=columns, labels=labels)
    options |= {"weights": args.weights, "offset": args.offset, "solver": args.solver}
    if args.max_iter is not None:
        options["max_iter"] = args.max_iter
    with progress("Fitting") as bar:
        fit = fit_model(args.formula, table, callback=lambda criterion: bar.update(), **options)
    if args.output:
        save(fit, args.output)
    if args.effects:
        write_table(_effects(fit), args.effects, index=False)
    text, data = fit.summary(), {name: getattr(fit, name) for name in _REPORTED.split()}
    data["variance_components"] = fit.variance_components.to_dict("records")
    data["tests"] = fit.tests().to_dict("index")
    for key, title, compute in [
        ("anova", "Type III tests", lambda: anova(fit)),
        ("profile", "Profile intervals", lambda: fit.confint(method="profile")),
    ]:
        if getattr(args, key):
            data[key] = (extra := compute()).to_dict("index")
            text += f"\n\n{title}:\n{extra.to_string(float_format='{:.5g}'.format)}"
    return Result(text, data)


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
