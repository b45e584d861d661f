"""Do the bids that `bidding --report` suggests earn more than the present ones, at the same spend?

Accounts are generated with a known truth, and written out as a platform would report them. The suggested bids are then
scaled alike until they truly cost what the present ones do. Run it as `python -m benchmarks.accounts`.
"""

import tempfile
import warnings

import numpy as np

from testbed.accounts import SecondPrice, Truth, try_advice

CASES = {
    "response as assumed": (Truth, {}),
    "response half of that": (Truth, {"response": 0.5}),
    "response 1.5 times that": (Truth, {"response": 1.5}),
    "second prices, lognormal rivals": (SecondPrice, {}),
    "2,000 keywords, most with no conversion": (Truth, {"keywords": 2000}),
    "only 1,000 clicks": (Truth, {"clicks": 1000}),
    "bids already close to the best": (Truth, {"skill": 1.0}),
    "the same, at second prices": (SecondPrice, {"skill": 1.0}),
}


def main(accounts=100):
    warnings.simplefilter("ignore")
    print("| accounts | mean gain | worst | gained | forecast gain | cost as given |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (world, options) in CASES.items():
            rngs = np.random.default_rng(2026).spawn(accounts)
            gains, forecasts, costs = np.array([try_advice(world.draw(rng, **options), rng, folder) for rng in rngs]).T
            print(
                f"| {name} | {gains.mean():+.1%} | {gains.min():+.1%} | {(gains > 0).sum()} of {accounts} | "
                f"{forecasts.mean():+.1%} | {costs.min():.0%} to {costs.max():.0%} |"
            )


if __name__ == "__main__":
    main()
