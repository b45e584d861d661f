"""Turns a log of bids into a seller's channels and listings."""

import numpy as np

from semibwk import Floats, Ints
from semibwk_sim import checks
from semibwk_sim.logs import AuctionLog
from semibwk_sim.markets import distributions
from semibwk_sim.markets.expectations import Weighted
from semibwk_sim.markets.log_options import refuse_with_log
from semibwk_sim.markets.seller.channels import MOST_CHANNELS, Catalogue, Listing, LoggedChannel, reserve_count


def logged_catalogue(log: AuctionLog, channels: object, reserves: int | list[float]) -> Catalogue:
    rows_of = _rows_by_channel(log, channels)
    product = np.zeros(len(log.top), np.int64) if log.product is None else log.product
    names = ("item",) if log.product is None else log.products
    pairs = sum(len(np.unique(product[rows])) for rows in rows_of.values())
    checks.atom_count(pairs * reserve_count(reserves), "products, channels or reserves")
    grids = [_grid(log.top[rows], reserves) for rows in _positions_by_code(product)]

    catalogue = Catalogue()
    for channel, rows in rows_of.items():
        sold, listing = np.unique(product[rows], return_inverse=True)
        catalogue.channels.append(LoggedChannel(listing + len(catalogue.listings), log.top[rows], log.second[rows]))
        for code, own in zip(sold.tolist(), _positions_by_code(listing), strict=True):
            chances = np.full(len(own), 1 / len(rows))
            catalogue.listings.append(
                Listing(
                    name=channel if len(names) == 1 else f"{channel} / {names[code]}",
                    product=names[code],
                    reserves=grids[code],
                    ranked=[Weighted(bids[rows[own]], chances) for bids in (log.top, log.second)],
                )
            )
    return catalogue


def _rows_by_channel(log: AuctionLog, channels: object) -> dict[str, Ints]:
    """A log without channels serves as many as were asked for, each with all of its auctions."""
    if log.channel is not None or isinstance(channels, dict):
        refuse_with_log(channels=channels)
    if log.channel is None:
        everything = np.arange(len(log.top))
        return {f"channel {at + 1}": everything for at in range(channels if isinstance(channels, int) else 1)}
    checks.whole("the number of channels in the log", len(log.channels), 1, MOST_CHANNELS)
    return dict(zip(log.channels, _positions_by_code(log.channel), strict=True))


def _grid(top_bids: Floats, reserves: int | list[float]) -> list[float]:
    if not isinstance(reserves, int):
        return distributions.listed("reserves", reserves)
    percentiles = np.quantile(top_bids, np.arange(1, reserves) / reserves, method="lower")
    return distributions.tidy(np.append(0.0, percentiles * (1 - distributions.TIDY_ERROR)))


def _positions_by_code(codes: Ints) -> list[Ints]:
    """The positions of code 0, of code 1, and so on."""
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
