"""Writes reference.txt with mpmath: a function, a rational argument, and the value to 50 digits."""

import random
from fractions import Fraction

import mpmath

mpmath.mp.prec = 6000
random.seed(1)
NAMES = ["sin", "cos", "tan", "atan", "exp", "log", "sqrt", "tanh", "sigmoid", "erf"]
FUNCTIONS = {name: getattr(mpmath, name) for name in NAMES}
# Among them are the floats that come nearest to a multiple of pi/2: below 2^20, and of all.
NEAR_POLES = ["6411027962775774/140737488355328", "884279719003555/562949953421312", str(6381956970095103 << 797)]

for name, function in FUNCTIONS.items():
    arguments = ["1/2", "1", "2", "1.000000000000000000000001", "7e-400", "11.3", "700"]
    arguments += [f"{random.randint(1, 999)}/{random.randint(100, 300)}" for _ in range(8)]
    if name not in ("exp", "sigmoid"):
        arguments += ["1e22", "3e400"]
    if name in ("sin", "cos", "tan"):
        arguments += NEAR_POLES
    for text in arguments:
        sign = "" if name in ("log", "sqrt") else random.choice(["", "-"])
        x = Fraction(sign + text)
        print(name, sign + text, mpmath.nstr(function(mpmath.mpf(x.numerator) / x.denominator), 50))
