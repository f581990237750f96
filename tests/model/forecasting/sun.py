"""A made-up Sun: regions of very different activity cross the disk, and their flares follow a power law."""

import numpy as np

from model.forecasting.history import DAY, History

EPOCH = 14_610 * DAY  # 2010-01-01, when a block of the filter's calendar starts


def flares(seed, days):
    random = np.random.default_rng(seed)
    births = np.sort(random.uniform(-10, days, days // 3))
    region = np.repeat(np.arange(len(births)), random.poisson(random.lognormal(2.0, 1.3, len(births)).clip(max=150)))
    peak = EPOCH + 60 * ((births[region] + random.uniform(0, 10, len(region))) * 1440).astype(np.int64)
    end = peak + 60 * random.integers(1, 60, len(peak))
    flux = np.array([float(f"{each:.1e}") for each in 5e-7 * (1 + random.pareto(1.0, len(peak))).clip(max=1500)])
    order = np.argsort(end)
    whole = History(peak[order], end[order], flux[order], 11_040 + region[order], np.array([[0, 2**40]]))
    return whole.between(EPOCH + 3600, EPOCH + days * DAY)


def listed(*rows, spans=((0, 100),)):
    """Return a history from rows of (peak in days, end in days, flux), and perhaps a region."""
    peak, end, flux, region = np.array([(*row, 0)[:4] for row in rows], dtype=float).reshape(-1, 4).T
    peak, end, spans = (np.rint(np.array(each) * DAY).astype(np.int64) for each in (peak, end, spans))
    return History(peak, end, flux, region.astype(np.int64), spans)
