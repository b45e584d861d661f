"""A bidder as a web service: it answers OpenRTB 2.x bid requests, and takes win, loss, click and conversion URLs.

    pip install fastapi uvicorn
    export BIDDER_SECRET=$(openssl rand -hex 32)  # Keep it: notices for earlier bids need the same one.
    uvicorn --factory openrtb_service:from_environment --app-dir examples --workers 4

All workers share one budget, through the SQLite file or the redis:// URL in BIDDER_STORE.

OpenRTB gives every price per thousand impressions (CPM), and `Campaign` counts single ones.
"""

import contextlib
import hmac
import html
import os
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel

from semibwk import FeedbackError, StoreError
from semibwk.adtech import Campaign

CPM = 1000
LANDING_PAGE = "https://shop.example/shoes"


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


def create_app(campaign: Campaign, secret: bytes) -> FastAPI:
    @contextlib.asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with campaign:
            yield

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

    @app.exception_handler(StoreError)
    async def ask_again(_: Request, error: StoreError) -> Response:
        return JSONResponse({"detail": "try again"}, 503, headers={"Retry-After": "1"})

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

    # A notice waits for the store, so these are no coroutines: FastAPI runs them in threads, beside the bids.
    @app.get("/win/{token}", status_code=204)
    def win(id: BidId, price: float) -> None:
        campaign.won(id, price / CPM)

    @app.get("/loss/{token}", status_code=204)
    def loss(id: BidId) -> None:
        campaign.lost(id)

    @app.get("/click/{token}")
    def click(id: BidId, token: str) -> Response:
        with contextlib.suppress(StoreError):  # The visitor must get to the shop. The campaign sends it again itself.
            campaign.clicked(id)
        return RedirectResponse(f"{LANDING_PAGE}?ad={token}")  # The shop calls /conversion with it after a sale.

    @app.get("/conversion/{token}", status_code=204)
    def conversion(id: BidId, order: str, value: float = 1.0) -> None:
        campaign.reward(id, value, event=order)

    @app.get("/status")
    def status() -> dict[str, object]:
        """Keep this one behind your firewall."""
        return {"spent": campaign.spent, "reserved": campaign.reserved, "table": str(campaign.explain())}

    return app


def from_environment() -> FastAPI:
    """Each worker calls this, and joins the campaign of BIDDER_BUDGET dollars a day. The first one begins it."""
    secret = os.environ.get("BIDDER_SECRET")
    if not secret:
        raise SystemExit("set BIDDER_SECRET to a long random text, the same for all workers")
    budget = float(os.environ.get("BIDDER_BUDGET", "100"))
    store = os.environ.get("BIDDER_STORE", "campaigns.sqlite")
    campaign = Campaign(budget, period="day", timezone="UTC", max_bid=20 / CPM, store=store, name="shoes")
    return create_app(campaign, secret.encode())
