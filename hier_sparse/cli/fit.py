"""Fit a multilevel factor model to a table of samples × features. Gaps are fitted by likelihood.

hier-sparse fit returns.csv --groups sectors.csv --ranks 3,2 -o model.npz
hier-sparse fit returns.csv --ranks 3,2 --learn-groups --write-groups groups.csv
hier-sparse fit items.csv --ranks auto --varimax --standardized --loadings loadings.csv
hier-sparse fit correlations.csv --covariance 145 --ranks 4
"""

from __future__ import annotations

import argparse
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .figures import check_can_draw, drawing, picture_output
from .fit_groups import add_group_flags, settle_groups
from .fit_input import (
    GivenRanks,
    check_covariance_flags,
    parse_ranks,
    ranks_as_data,
    refuse_covariance,
    whole_covariance,
)
from .paths import Input, output, table_output
from .progress import note, progress
from .result import Result
from .tables import add_table_flags, read_grouped, read_mapped

if TYPE_CHECKING:
    from ..factor_analysis.estimator import MultilevelFactorAnalysis


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Input, metavar="DATA", help="a table with a row per sample")
    add("--covariance", type=int, metavar="N", help="DATA is a covariance matrix of N samples")
    add("--groups", type=Input, help="a row per feature: its name, then its groups")
    choice = parser.add_mutually_exclusive_group(required=True).add_argument
    choice(
        "--ranks",
        type=parse_ranks,
        metavar="R,R",
        help="factors per level, the root's first, and then any GROUP=R that differs; or auto",
    )
    choice("--total-rank", type=int, metavar="R", help="share R factors among the levels")
    add("--criterion", choices=["bic", "aic", "cv"], default="bic", help="for choosing ranks")
    add("--by-group", action="store_true", help="with --ranks auto, choose a rank for each group")

    add = parser.add_argument_group("the fit").add_argument
    add("--covariates", type=Input, metavar="TABLE", help="regressors, with a row per sample")
    add("--method", choices=["ml", "frobenius"], default="ml", help="likelihood or least squares")
    add("--shrinkage", type=_shrinkage, default=0.0, metavar="X", help="auto, for few samples")
    add("--no-intercept", action="store_true", help="take every mean to be 0")
    add("--tol", type=float, metavar="X", help="the log-likelihood per value that may be left")
    add("--max-iter", type=int, metavar="N", help="the most passes over the data")
    add("--starts", type=int, metavar="N", help="the best of N starts, and no search")
    add("--seed", type=int, default=0, help="for the starts and the folds")
    add("--mmap", action="store_true", help="stream a .npy DATA from the disk, whatever its size")
    add("--checkpoint", type=output(), metavar="MODEL", help="save there each minute, and resume")

    add = parser.add_argument_group("results").add_argument
    add("-o", "--output", type=output(), metavar="MODEL", help="save the model")
    add("--varimax", action="store_true", help="rotate each group's factors")
    add("--standardized", action="store_true", help="give loadings for features of variance 1")
    add("--loadings", type=table_output, metavar="TABLE", help="write the loadings and the noise")
    add("--scores", type=table_output, metavar="TABLE", help="write each sample's factor scores")
    add("--explained", type=table_output, metavar="TABLE", help="write the variance by group")
    add("--imputed", type=table_output, metavar="TABLE", help="write the data with its gaps filled")
    add("--plot", type=picture_output, metavar="FILE", help="draw the loadings and the convergence")
    add_group_flags(parser)
    add_table_flags(parser, "numeric", groups=True)


def _shrinkage(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def run(args: argparse.Namespace) -> Result:
    from ..factor_analysis.results.absolute_fit import FitIndices
    from ..factor_analysis.results.fitted import fit_of

    check_can_draw(args.plot)
    if args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}")
    if args.by_group and args.ranks != "auto":
        raise ValueError("--by-group needs --ranks auto")
    Y, hierarchy = _read(args)
    covariates = _read_covariates(args, Y)
    hierarchy, learnt = settle_groups(args, Y, hierarchy, covariates)
    model, search = _model(args, hierarchy), None
    if isinstance(args.ranks, GivenRanks):
        model = _fit(args, model, Y, covariates)
    else:
        search = _search(args, model, Y, covariates)
        model = search.model
    model = model.varimax() if args.varimax else model
    _write(args, model, Y, covariates)
    indices = model.fit_indices_
    data: dict[str, Any] = {
        "loglik": model.loglik_,
        "mean_loglik": model.loglik_ / model.n_samples_,
        "mean_loglik_std": model.score_std_,
        "n_samples": round(model.n_samples_),
        "n_features": model.n_features_in_,
        "ranks": ranks_as_data(model.covariance_.ranks),
        "n_parameters": model.n_parameters_,
        **fit_of(model).criteria(),
        **(indices._asdict() if indices else dict.fromkeys(FitIndices._fields)),
        "n_starts": fit_of(model).starts.tried,
        "n_starts_at_best": fit_of(model).starts.agreed,
        "converged": model.converged_,
        "n_iter": model.n_iter_,
        "explained_variance": model.explained_variance(),
        **learnt.data,
    }
    if search is None:
        return Result(learnt.text + model.summary(), data)
    data["search"] = search.table.reset_index().to_dict("records")
    for row in data["search"]:
        row["ranks"] = ranks_as_data(row["ranks"])
    return Result(f"{search!r}\n\n{model.summary()}", data)


def _read(args: argparse.Namespace) -> tuple[Any, Any]:
    """The data, and the hierarchy if there is a group table."""
    from ..hierarchy import Hierarchy
    from ..inputs.table import as_table

    if args.covariance is not None:
        check_covariance_flags(args)
        args.fill = True  # the rows of a triangle may end early
    Y, groups = (read_mapped if args.mmap else read_grouped)(args, args.data, args.groups)
    hierarchy = None if groups is None else Hierarchy.from_labels(groups)
    if args.covariance is not None:
        return whole_covariance(args.data, Y), hierarchy
    refuse_covariance(args.data, Y)
    if args.mmap and hierarchy is not None:  # the group table names the array's columns
        Y = replace(as_table(Y), columns=hierarchy.feature_names)
    return Y, hierarchy


def _read_covariates(args: argparse.Namespace, Y: Any) -> Any:
    """The covariates, in the data's order where both tables label their rows."""
    import pandas as pd

    from ..io import read_table
    from .progress import print_notes

    if args.covariates is None:
        return None
    table = print_notes(read_table(args.covariates))
    rows = Y.index if isinstance(Y, pd.DataFrame) else pd.RangeIndex(0)
    unlabelled = isinstance(rows, pd.RangeIndex) or isinstance(table.index, pd.RangeIndex)
    if unlabelled or table.index.equals(rows):
        return table
    if not table.index.is_unique or not rows.isin(table.index).all():
        raise ValueError(f"the rows of {args.covariates} are not labelled as those of {args.data}")
    return table.loc[rows]


def _model(args: argparse.Namespace, hierarchy: Any) -> MultilevelFactorAnalysis:
    from ..factor_analysis.estimator import MultilevelFactorAnalysis

    limits = {name: getattr(args, name) for name in ("tol", "max_iter")}
    return MultilevelFactorAnalysis(
        args.ranks.on(hierarchy) if isinstance(args.ranks, GivenRanks) else 1,
        hierarchy,
        fit_intercept=not args.no_intercept,
        method=args.method,
        shrinkage=args.shrinkage,
        n_init="auto" if args.starts is None else args.starts,
        random_state=args.seed,
        **{name: value for name, value in limits.items() if value is not None},
    )


def _fit(
    args: argparse.Namespace, model: MultilevelFactorAnalysis, Y: Any, covariates: Any
) -> MultilevelFactorAnalysis:
    """Fit with a progress bar. After Ctrl-C the best iterate is saved, to resume from."""
    from ..io import load, save
    from ..io.saved.checkpoint import Checkpoint

    checkpoint = args.checkpoint and Checkpoint(args.checkpoint)
    if checkpoint and os.path.exists(os.path.expanduser(args.checkpoint)):
        saved = load(args.checkpoint)
        if not isinstance(saved, type(model)):
            raise ValueError(f"{args.checkpoint} is not a checkpoint of a factor model")
        note(f"Resuming from {args.checkpoint}.")
        model = saved.set_params(**model.get_params(deep=False) | {"warm_start": True})
    with progress("Fitting", unit="pass") as bar:

        def after_pass(state: Any) -> None:
            bar.set_postfix_str(f"{state.loglik:,.8g}", refresh=False)
            bar.update()
            if checkpoint:
                checkpoint(state)

        try:
            if args.covariance is None:
                model.fit(Y, covariates=covariates, callback=after_pass)
            else:
                model.fit_covariance(Y, args.covariance, callback=after_pass)
        except KeyboardInterrupt:
            if model.__sklearn_is_fitted__() and checkpoint:
                save(model, args.checkpoint)
                note(f"Saved the best iterate to {args.checkpoint}. Run again to resume.")
            raise
    if checkpoint:
        save(model, args.checkpoint)
    return model


def _search(args: argparse.Namespace, model: Any, Y: Any, covariates: Any) -> Any:
    from ..factor_analysis.data.published import rows_like
    from ..factor_analysis.selection.calls import allocate_ranks, select_ranks

    if args.checkpoint:
        raise ValueError("--checkpoint needs fixed --ranks")
    with progress("Choosing ranks", unit="model") as bar:
        options = {"covariates": covariates, "random_state": args.seed}
        options["callback"] = lambda ranks: bar.update()
        if args.covariance is not None:
            Y, options["sample_weight"] = rows_like(Y, args.covariance)
        if args.total_rank is None:
            return select_ranks(model, Y, None, args.criterion, by_group=args.by_group, **options)
        return allocate_ranks(model, Y, args.total_rank, args.criterion, **options)


def _write(
    args: argparse.Namespace, model: MultilevelFactorAnalysis, Y: Any, covariates: Any
) -> None:
    import pandas as pd

    from ..io import save, write_table

    if args.output:
        save(model, args.output)
    if args.loadings:
        write_table(model.loadings(args.standardized), args.loadings)
    if args.explained:
        write_table(model.explained_variance("group"), args.explained)
    for path, make in ((args.scores, model.factor_scores), (args.imputed, model.impute)):
        if path:
            table = pd.DataFrame(make(Y, covariates))
            write_table(table, path, index=not isinstance(table.index, pd.RangeIndex))
    if args.plot:
        from ..plot.factors import convergence, loadings

        with drawing(args.plot, (11, 5), columns=2) as axes:
            loadings(model, ax=axes[0])
            convergence(model, ax=axes[1])
