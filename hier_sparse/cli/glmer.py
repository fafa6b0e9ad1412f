"""Fit a mixed model of outcomes or counts, given by a formula in lme4's language, to a table."""

import argparse

from .lmer import add_model_arguments, fit_and_report
from .result import Result

_FLAGS = {
    "--family": {
        "choices": ["binomial", "poisson", "negative_binomial"],
        "default": "binomial",
        "help": "the response's distribution (default: binomial)",
    },
    "--link": {
        "choices": ["logit", "probit", "cloglog", "log"],
        "help": "default: logit for the binomial, and log for counts",
    },
    "--nodes": {
        "type": int,
        "default": 1,
        "metavar": "N",
        "help": "quadrature nodes, for one scalar random term (default: 1, Laplace)",
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser, _FLAGS, weights="the trials of a response that is a proportion")


def run(args: argparse.Namespace) -> Result:
    from ..mixed import glmer

    return fit_and_report(args, glmer, family=args.family, link=args.link, nodes=args.nodes)
