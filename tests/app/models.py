"""Small models with known answers."""

MM1 = {"arrivals": {"kind": "exponential", "rate": "1/2"}, "service": {"kind": "exponential", "rate": 1}}
GG1 = {
    "arrivals": {"kind": "weibull", "shape": 1.5, "scale": 2},
    "service": {"kind": "lognormal", "mu": 0, "sigma": 0.5},
}
