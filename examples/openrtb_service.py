"""A bidder as a web service: it answers OpenRTB 2.x bid requests, and takes win, loss, click and conversion URLs.

    pip install fastapi uvicorn
    uvicorn --factory openrtb_service:from_environment --app-dir examples

OpenRTB gives every price per thousand impressions (CPM), and `Campaign` counts single ones.
"""

import asyncio
import contextlib
import hmac
import html
import os
import secrets
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel

from semibwk import FeedbackError
from semibwk.adtech import Campaign

CPM = 1000
LANDING_PAGE = "https://shop.example/shoes"
SAVE_EVERY = 60
"""Seconds. A crash loses what happened since the last save."""


class Impression(BaseModel):
    id: str
    tagid: str = ""
    bidfloor: float = 0.0
    bidfloorcur: str = "USD"


class Site(BaseModel):
    domain: str = ""


class App(BaseModel):
    bundle: str = ""


class BidRequest(BaseModel):
    """The fields that this bidder reads. Any others are ignored."""

    id: str
    imp: list[Impression]
    site: Site = Site()
    app: App = App()
    cur: list[str] = ["USD"]
    test: int = 0


def create_app(campaign: Campaign, state: Path, secret: bytes) -> FastAPI:
    async def keep_saving() -> None:
        while True:
            await asyncio.sleep(SAVE_EVERY)
            await asyncio.to_thread(campaign.save, state)

    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        saver = asyncio.create_task(keep_saving())
        yield
        saver.cancel()
        campaign.close()
        campaign.save(state)

    app = FastAPI(lifespan=lifespan)

    def signed(id: str) -> str:
        """Ids can be guessed, so a URL carries a signature too."""
        return f"{id}-{hmac.digest(secret, id.encode(), 'sha256').hex()[:16]}"

    async def checked_id(token: str) -> str:
        id = token.partition("-")[0]
        if not hmac.compare_digest(token.encode(), signed(id).encode()):
            raise HTTPException(404, "unknown bid")
        return id

    BidId = Annotated[str, Depends(checked_id)]

    @app.exception_handler(FeedbackError)
    async def refuse(_: Request, error: FeedbackError) -> Response:
        return JSONResponse({"detail": str(error)}, 400)

    @app.post("/bid")
    async def bid(auction: BidRequest, request: Request) -> Response:
        bids = []
        for impression in auction.imp:
            if auction.test or "USD" not in auction.cur or impression.bidfloorcur != "USD":
                continue
            offer = campaign.bid(f"{auction.site.domain or auction.app.bundle} {impression.tagid}".strip())
            if offer.price == 0 or offer.price * CPM < impression.bidfloor:
                campaign.lost(offer.id)  # This frees its reservation at once.
                continue
            token = signed(str(offer.id))
            bids.append(
                {
                    "id": str(offer.id),
                    "impid": impression.id,
                    "price": offer.price * CPM,
                    "nurl": f"{request.base_url}win/{token}?price=${{AUCTION_PRICE}}",
                    "lurl": f"{request.base_url}loss/{token}",
                    "adm": f'<a href="{html.escape(f"{request.base_url}click/{token}")}">Shoes</a>',
                }
            )
        if not bids:
            return Response(status_code=204)
        return JSONResponse({"id": auction.id, "cur": "USD", "seatbid": [{"bid": bids}]})

    @app.get("/win/{token}", status_code=204)
    async def win(id: BidId, price: float) -> None:
        campaign.won(id, price / CPM)

    @app.get("/loss/{token}", status_code=204)
    async def loss(id: BidId) -> None:
        campaign.lost(id)

    @app.get("/click/{token}")
    async def click(id: BidId, token: str) -> Response:
        campaign.clicked(id)
        return RedirectResponse(f"{LANDING_PAGE}?ad={token}")  # The shop calls /conversion with it after a sale.

    @app.get("/conversion/{token}", status_code=204)
    async def conversion(id: BidId, order: str, value: float = 1.0) -> None:
        campaign.reward(id, value, event=order)

    @app.get("/status")
    def status() -> dict[str, object]:
        """Keep this one behind your firewall."""
        return {"spent": campaign.spent, "reserved": campaign.reserved, "table": str(campaign.explain())}

    return app


def from_environment() -> FastAPI:
    """Go on with the campaign in the file BIDDER_STATE, or begin one with BIDDER_BUDGET dollars a day."""
    state = Path(os.environ.get("BIDDER_STATE", "campaign.state"))
    key = state.with_suffix(".key")
    if not key.exists():
        key.touch(mode=0o600)
        key.write_bytes(secrets.token_bytes(32))
    if state.exists():
        campaign = Campaign.load(state)
    else:
        budget = float(os.environ.get("BIDDER_BUDGET", "100"))
        campaign = Campaign(budget, period="day", timezone="UTC", max_bid=20 / CPM)
    return create_app(campaign, state, key.read_bytes())
