"""A bidder as a web service: it answers OpenRTB 2.6 bid requests, and takes their notices, clicks and conversions.

    pip install fastapi uvicorn
    export BIDDER_SECRET=$(openssl rand -hex 32)  # Keep it: notices for earlier bids need the same one.
    export BIDDER_URL=https://bidder.example      # Where exchanges and visitors reach it.
    uvicorn --factory openrtb_service:from_environment --app-dir examples --workers 4

All workers share one budget, through the SQLite file or the redis:// URL in BIDDER_STORE. docs/exchange.md has the
other settings. openrtb_request.py reads a request, and openrtb_rules.py holds the ad and says where it may be shown.

OpenRTB gives every price per thousand impressions (CPM), and `Campaign` counts single ones.
"""

import contextlib
import hmac
import logging
import math
import os
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, RedirectResponse
from openrtb_request import FIXED_PRICE, BidRequest, Impression
from openrtb_rules import CURRENCY, Ad, Buyer, NoBid, features, require
from pydantic import ValidationError

from semibwk import FeedbackError, StoreError
from semibwk.adtech import Campaign

CPM = 1000
AD = Ad()
MOST_IMPRESSIONS = 20  # Of one request. The others get no bid.
HIGHEST_RIVAL = 1000  # A CPM above this must be in another unit.
AUDIT = "AUDIT"  # In place of a price, it says that the exchange is only inspecting the ad.
VERSION = {"x-openrtb-version": "2.6"}
GET_OR_POST = ["GET", "POST"]
WARNINGS = {
    "at": "no bid under an auction type that does not suit BIDDER_RULE",
    "exp": "no bid on an impression that may be billed later than BIDDER_TIMEOUT",
    "secure": "no bid on a secure impression: set BIDDER_URL to an https address",
    "unreadable": "no bid on a request that could not be read",
    "price_unknown": "a win came without a usable price, so its bid is booked: reconcile() with the exchange's bill",
    "never_billed": "100 wins and no billing notice: if this exchange calls no burl, set BIDDER_BILL_ON=nurl",
}


class Events(Counter[str]):
    """This worker's counts for /metrics. Where one needs your attention, its first is logged too."""

    def note(self, event: str) -> None:
        self[event] += 1
        if self[event] == 1 and event in WARNINGS:
            logging.getLogger("semibwk.openrtb").warning(WARNINGS[event])


class Tokens:
    """Ids can be guessed, so a URL carries a signature. Each has one purpose: a visitor's link cannot book a cost."""

    def __init__(self, secret: bytes) -> None:
        self._secret = secret

    def make(self, purpose: str, text: str) -> str:
        signature = hmac.digest(self._secret, f"{purpose} {text}".strip().encode(), "sha256")
        return f"{text}-{signature.hex()[:16]}"

    def read(self, purpose: str, token: str) -> str:
        text = token.rpartition("-")[0]
        genuine = [self.make(purpose, text)]
        if text.isdecimal():
            genuine.append(self.make("", text))  # Earlier versions of this service signed a bare id, for every purpose.
        if not any(hmac.compare_digest(token.encode(), one.encode()) for one in genuine):
            raise HTTPException(404, "unknown bid")
        return text


def read_cpm(text: str, lowest: float, highest: float) -> float | None:
    """A macro may come back empty, unexpanded, encrypted or in another unit. Then the price is unknown."""
    try:
        cpm = float(text)
    except ValueError:
        return None
    return cpm if lowest <= cpm <= highest else None


def create_app(
    campaign: Campaign, secret: bytes, *, ad: Ad = AD, url: str = "", seat: str | None = None, bill_on: str = "burl"
) -> FastAPI:
    """Serve a campaign that pays by impression. `url` is the service's address, by default that of each request."""
    settings = campaign.settings  # This may wait for the store, which no bid should.
    if settings["pay_per"] != "impression" or settings["reward_is_value"]:
        raise ValueError("this service needs a campaign that pays by impression, and hears of its rewards")
    if bill_on not in ("burl", "nurl"):
        raise ValueError(f"a win is billed on burl or on nurl, not on {bill_on!r}")
    buyer = Buyer(ad, seat, shades=settings["rule"] == "first-price", timeout=settings["timeout"])
    tokens, events = Tokens(secret), Events()

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with campaign:
            yield

    app = FastAPI(lifespan=lifespan, openapi_url=None)

    @app.exception_handler(FeedbackError)
    async def refuse(_: Request, error: FeedbackError) -> Response:
        return JSONResponse({"detail": str(error)}, 400)

    @app.exception_handler(StoreError)
    async def ask_again(_: Request, error: StoreError) -> Response:
        return JSONResponse({"detail": "try again"}, 503, headers={"Retry-After": "1"})

    def bid_on(auction: BidRequest, impression: Impression, address: str) -> dict[str, object]:
        buyer.check(auction, impression)
        require(not impression.secure or address.startswith("https://"), "secure")
        size = buyer.size(impression.banner)
        terms = buyer.terms(auction, impression)
        keyword = f"{auction.site.domain or auction.app.bundle} {impression.tagid}".strip()
        offer = campaign.bid(keyword, features=features(auction, impression, size, terms), floor=terms.floor / CPM)
        rounded_down = math.floor(offer.price * CPM * 1e6) / 1e6
        cpm = terms.floor if terms.at == FIXED_PRICE else max(rounded_down, terms.floor)
        require(offer.price > 0 and cpm > 0, "campaign")
        notice = tokens.make("notice", f"{offer.id}_{cpm}")
        link = f"{address}/click/{tokens.make('visit', str(offer.id))}"
        return {
            "id": str(offer.id),
            "impid": impression.id,
            "price": cpm,
            "exp": math.floor(buyer.timeout),
            "nurl": f"{address}/win/{notice}?price=${{AUCTION_PRICE}}",
            "burl": f"{address}/bill/{notice}?price=${{AUCTION_PRICE}}",
            "lurl": f"{address}/loss/{notice}?price=${{AUCTION_MIN_TO_WIN}}",
            **({} if terms.deal is None else {"dealid": terms.deal}),
            **ad.creative(*size, link),
        }

    @app.post("/bid")
    async def bid(request: Request) -> Response:
        try:
            auction = BidRequest.model_validate_json(await request.body())
        except ValidationError as error:
            events.note("unreadable")
            is_malformed = any(not fault["loc"] or fault["type"] == "missing" for fault in error.errors())
            return Response(status_code=400 if is_malformed else 204, headers=VERSION)
        address = (url or str(request.base_url)).rstrip("/")
        bids = []
        for impression in auction.imp[:MOST_IMPRESSIONS]:
            try:
                bids.append(bid_on(auction, impression, address))
            except NoBid as reason:
                events.note(str(reason))
        if not bids:
            return Response(status_code=204, headers=VERSION)
        seatbid = {"bid": bids, "seat": seat} if seat else {"bid": bids}
        return JSONResponse({"id": auction.id, "cur": CURRENCY, "seatbid": [seatbid]}, headers=VERSION)

    def read_notice(token: str) -> tuple[str, float | None]:
        """Return the bid's id and its CPM, which the URL of an earlier version does not have."""
        id, _, cpm = tokens.read("notice", token).partition("_")
        return id, float(cpm) if cpm else None

    def book(id: str, bid_cpm: float | None, price: str) -> None:
        if price == AUDIT:
            events.note("audit")
            return
        at_most = bid_cpm or settings["max_bid"] * CPM
        paid = read_cpm(price, 0.0, 2 * at_most)  # A fee may put it above the bid, but not far.
        if paid is None:
            events.note("price_unknown")
        campaign.won(id, (at_most if paid is None else paid) / CPM)
        if bid_cpm is not None and paid not in (None, bid_cpm):  # An earlier notice may have booked the bid for it.
            with contextlib.suppress(FeedbackError):  # The win is too old to be corrected.
                campaign.correct(id, paid / CPM)

    # A notice waits for the store, so these are no coroutines: FastAPI runs them in threads, beside the bids.
    @app.api_route("/win/{token}", methods=GET_OR_POST, status_code=204)
    def win(token: str, price: str = "") -> None:
        """A win costs nothing until the ad is shown, unless its bid had no burl or the exchange calls none."""
        id, bid_cpm = read_notice(token)
        events.note("nurl")
        if bill_on == "nurl" or bid_cpm is None:
            book(id, bid_cpm, price)
        elif events["nurl"] >= 100 and not events["burl"]:
            events.note("never_billed")

    @app.api_route("/bill/{token}", methods=GET_OR_POST, status_code=204)
    def bill(token: str, price: str = "") -> None:
        id, bid_cpm = read_notice(token)
        events.note("burl")
        book(id, bid_cpm, price)

    @app.api_route("/loss/{token}", methods=GET_OR_POST, status_code=204)
    def loss(token: str, price: str = "") -> None:
        id, bid_cpm = read_notice(token)
        events.note("lurl")
        if price != AUDIT:
            to_win = read_cpm(price, bid_cpm or math.inf, HIGHEST_RIVAL)  # Below the bid, it is not why that lost.
            campaign.lost(id, None if to_win is None else to_win / CPM)

    @app.get("/click/{token}")
    def click(token: str) -> Response:
        id = tokens.read("visit", token)
        with contextlib.suppress(StoreError, FeedbackError):  # The visitor must get to the shop.
            campaign.clicked(id)
        joint = "&" if "?" in ad.landing_page else "?"
        return RedirectResponse(f"{ad.landing_page}{joint}ad={token}")  # After a sale, the shop calls /conversion.

    # Keep the next three behind your firewall.
    @app.get("/conversion/{token}", status_code=204)
    def conversion(token: str, order: str, value: float = 1.0) -> None:
        campaign.reward(tokens.read("visit", token), value, event=order)

    @app.get("/status")
    def status() -> dict[str, object]:
        return {"spent": campaign.spent, "reserved": campaign.reserved, "table": str(campaign.explain())}

    @app.get("/metrics")
    def metrics() -> Response:
        """In Prometheus's text format. Each worker has its own counts, so each line names the one that answers."""
        worker = f'worker="{os.getpid()}"'
        lines = [f"semibwk_{name}{{{worker}}} {value}\n" for name, value in campaign.metrics().items()]
        lines += [f'openrtb_events_total{{{worker},event="{name}"}} {count}\n' for name, count in events.copy().items()]
        return PlainTextResponse("".join(lines), media_type="text/plain; version=0.0.4")

    return app


def settings_in(store: str) -> dict[str, Any]:
    """Those of the campaign that the store already has, or else those for a new one."""
    try:
        with Campaign.open(store, "shoes") as campaign:
            return {name: campaign.settings[name] for name in ("rule", "max_bid", "timeout")}
    except StoreError:
        return {"rule": "first-price", "max_bid": 2 / CPM, "timeout": 300.0}


def from_environment() -> FastAPI:
    """Each worker calls this, and joins the campaign of BIDDER_BUDGET dollars a day. The first one begins it."""
    secret = os.environ.get("BIDDER_SECRET")
    if not secret:
        raise SystemExit("set BIDDER_SECRET to a long random text, the same for all workers")
    budget = float(os.environ.get("BIDDER_BUDGET", "100"))
    store = os.environ.get("BIDDER_STORE", "campaigns.sqlite")
    settings = settings_in(store)
    if rule := os.environ.get("BIDDER_RULE"):
        settings["rule"] = rule
    if max_cpm := os.environ.get("BIDDER_MAX_CPM"):
        settings["max_bid"] = float(max_cpm) / CPM
    if timeout := os.environ.get("BIDDER_TIMEOUT"):
        settings["timeout"] = float(timeout)
    return create_app(
        Campaign(budget, period="day", timezone="UTC", store=store, name="shoes", **settings),
        secret.encode(),
        url=os.environ.get("BIDDER_URL", ""),
        seat=os.environ.get("BIDDER_SEAT"),
        bill_on=os.environ.get("BIDDER_BILL_ON", "burl"),
    )
