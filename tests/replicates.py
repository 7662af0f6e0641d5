"""Fit many simulated studies, one on each core."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

SHORT = {"warmup": 150, "draws": 300, "cores": 1}


def each(function, seeds):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        return pd.DataFrame(pool.map(function, seeds))
