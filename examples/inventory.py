"""Plain callables: how many papers should a newsvendor stock?"""

from functools import partial

import ordinal


def profit(rng, stock):
    demand = rng.lognormal(mean=4, sigma=0.5)
    return 5 * min(stock, demand) - 3 * stock


if __name__ == "__main__":
    designs = {stock: partial(profit, stock=stock) for stock in range(20, 101, 10)}
    stop = ordinal.IndifferenceZone(delta=2)
    print(ordinal.select_best(designs, maximize=True, stop=stop, rng=1))
