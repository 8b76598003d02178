"""Heston prices by QuantLib."""

import QuantLib


def heston_price(strike, days, v0, kappa, theta, sigma, rho):
    """Of the option that is out of the money, at a price of 1 and without interest."""
    today = QuantLib.Settings.instance().evaluationDate = QuantLib.Date(2, 1, 2024)
    flat = QuantLib.YieldTermStructureHandle(
        QuantLib.FlatForward(today, 0.0, QuantLib.Actual365Fixed())
    )
    spot = QuantLib.QuoteHandle(QuantLib.SimpleQuote(1.0))
    process = QuantLib.HestonProcess(flat, flat, spot, v0, kappa, theta, sigma, rho)
    side = QuantLib.Option.Put if strike < 1 else QuantLib.Option.Call
    option = QuantLib.VanillaOption(
        QuantLib.PlainVanillaPayoff(side, float(strike)), QuantLib.EuropeanExercise(today + days)
    )
    option.setPricingEngine(QuantLib.AnalyticHestonEngine(QuantLib.HestonModel(process)))
    return option.NPV()
