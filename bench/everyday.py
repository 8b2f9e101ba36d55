"""Everyday models with ranges for their true parameters. Every range holds only plain forms: positive widths and
amplitudes, ascending terms, frequencies below the sampling's limit, and phases within half a turn."""

# ruff: noqa: E501
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

FUNCTIONS = {
    name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "sqrt", "log10", "pi", "abs")
}
FUNCTIONS |= {
    "erf": special.erf,
    "erfc": special.erfc,
    "atan": np.arctan,
    "max": np.maximum,
    "min": np.minimum,
}
USUAL_NOISE = 10**-2.5, 10**-1.5
# A range's ends; within a factor of ten it is drawn evenly, and otherwise by ratio.
TABLE = """
line             | a*x+b                                           | 0 10 30     | a=-5:5 b=-5:5
cubic            | a+b*x+c*x^2+d*x^3                               | -3 3 40     | a=-2:2 b=-2:2 c=-2:2 d=0.2:1
decay            | a*exp(-k*x)                                     | 0 10 40     | a=1:1000 k=0.1:2
decay_offset     | a*exp(-x/t)+c                                   | 0 500 60    | a=1:100 t=20:200 c=-1:1
growth           | a*exp(k*x)+c                                    | 0 20 40     | a=0.5:5 k=0.1:0.3 c=0:5
saturation       | a*(1-exp(-k*x))                                 | 0 60 30     | a=1:100 k=0.03:0.3
two_decays       | a*exp(-x/t)+b*exp(-x/u)+c                       | 0 100 200   | a=5:10 t=1:4 b=3:10 u=12:30 c=0:1
decay_fraction   | a*(f*exp(-x/t)+(1-f)*exp(-x/u))                 | 0 50 200    | a=50:200 f=0.3:0.7 t=0.7:2 u=7:20
stretched        | a*exp(-(x/t)^b)                                 | 0.1 30 80   | a=1:10 t=2:10 b=0.5:2
bateman          | a*(exp(-k*x)-exp(-q*x))                         | 0 24 48     | a=5:50 k=0.05:0.2 q=0.8:3
gaussian         | a*exp(-(x-m)^2/(2*s^2))+c                       | 0 100 100   | a=5:50 m=15:85 s=1.5:10 c=0:5
gaussian_area    | a/(s*sqrt(2*pi))*exp(-0.5*((x-m)/s)^2)          | 400 700 150 | a=1:1000 m=450:650 s=4:30
peak_on_slope    | a*exp(-(x-m)^2/(2*s^2))+b*x+c                   | 0 100 100   | a=10:30 m=15:85 s=2:7 b=-1:1 c=0:50
peak_on_decay    | a*exp(-(x-m)^2/(2*s^2))+b*exp(-k*x)             | 0 100 150   | a=10:30 m=25:85 s=2:5 b=20:80 k=0.02:0.06
dip              | c-a*exp(-((x-m)/w)^2)                           | 6540 6580 120 | c=0.9:1.1 a=0.2:0.7 m=6548:6572 w=0.8:3
two_peaks        | a*exp(-(x-m)^2/(2*s^2))+b*exp(-(x-n)^2/(2*t^2))+c | 0 100 150 | a=5:15 m=15:40 s=2:6 b=5:15 n=55:85 t=2:6 c=0:2
three_peaks      | a*exp(-((x-m)/s)^2)+b*exp(-((x-n)/t)^2)+c*exp(-((x-o)/u)^2) | 0 100 200 | a=4:10 m=10:25 s=2:6 b=4:10 n=40:55 t=2:6 c=4:10 o=70:90 u=2:6
lorentzian       | a/(1+((x-m)/g)^2)+c                             | 2.8e9 2.9e9 120 | a=1:5 m=2.82e9:2.88e9 g=2e6:1e7 c=0:1
two_lorentzians  | a*g^2/((x-m)^2+g^2)+b*h^2/((x-n)^2+h^2)         | -10 10 160  | a=2:6 g=0.3:1 m=-7:-2 b=2:6 h=0.3:1 n=2:7
pseudo_voigt     | a*(f/(1+((x-m)/w)^2)+(1-f)*exp(-log(2)*((x-m)/w)^2))+c | 20 30 200 | a=100:1000 f=0.2:0.8 m=23:27 w=0.2:0.7 c=0:20
log_normal       | a/x*exp(-(log(x)-m)^2/(2*s^2))                  | 0.2 40 100  | a=1:50 m=1:2.5 s=0.2:0.6
skewed_peak      | a*exp(-(x-m)^2/(2*s^2))*(1+erf(k*(x-m)/s))      | 0 50 150    | a=1:10 m=10:25 s=4:8 k=1.5:3
fano             | a*(q+(x-m)/g)^2/(1+((x-m)/g)^2)+c               | 0 20 150    | a=1:3 q=1.5:3 m=6:14 g=0.4:1.2 c=0:1
logistic         | a/(1+exp(-k*(x-m)))                             | 1950 2020 70 | a=10:1e6 k=0.1:0.5 m=1970:2000
boltzmann        | c+a/(1+exp((m-x)/w))                            | -90 40 40   | c=0:0.2 a=0.5:2 m=-50:0 w=3:12
hill             | b+(t-b)/(1+(e/x)^h)                             | log -9 -4 24 | b=0:10 t=80:120 e=3e-8:3e-6 h=0.7:2
dose_log         | b+(t-b)/(1+10^((e-x)*h))                        | -10 -4 25   | b=0:10 t=80:120 e=-8:-6 h=0.7:2
michaelis        | v*x/(k+x)                                       | 0.01 2 16   | v=1:1000 k=0.05:0.8
inhibition       | v*x/(k+x+x^2/i)                                 | 0.1 50 40   | v=10:100 k=0.7:3 i=8:30
gompertz         | a*exp(-b*exp(-k*x))                             | 0 30 40     | a=10:1000 b=3:10 k=0.15:0.5
weibull          | a*(1-exp(-(x/l)^k))                             | 10 3000 50  | a=0.8:1 l=500:1500 k=1:4
error_function   | a*erf((x-m)/w)+c                                | -5 5 60     | a=1:5 m=-2:2 w=0.3:1.5 c=-3:3
tanh_step        | a*tanh(k*(x-m))+b*x+c                           | 0 100 100   | a=5:20 k=0.1:0.5 m=25:75 b=-0.1:0.1 c=-5:5
power            | a*x^b                                           | 1 100 30    | a=0.1:100 b=0.3:2.5
power_offset     | a*x^b+c                                         | 1 50 50     | a=5:50 b=-1.5:-0.4 c=0:3
logarithm        | a*log(x+b)+c                                    | 0 100 50    | a=1:10 b=1:10 c=-5:5
arrhenius        | a*exp(-e/(1.38e-23*x))                          | 280 400 25  | a=1e6:1e12 e=4e-20:1.2e-19
planck           | a/x^5/(exp(1.4388e-2/(x*t))-1)                  | 3e-7 3e-6 80 | a=1e-17:1e-15 t=2500:7000
diode            | i*(exp(1.602e-19*x/(n*1.38e-23*300))-1)         | 0.3 0.7 40  | i=1e-14:1e-9 n=1.2:2
low_pass         | a/sqrt(1+(x/f)^2)                               | log 1 6 40  | a=1:100 f=100:50000
resonance        | a/sqrt((w^2-x^2)^2+(g*x)^2)                     | 1 20 120    | a=10:100 w=6:15 g=0.6:2.5
correlation      | 1/(n*(1+x/t)*sqrt(1+x/(25*t)))+c                | log -6 0 80 | n=0.5:10 t=3e-5:3e-3 c=0.9:1.1
hinge            | a+b*x+c*max(x-m,0)                              | 0 20 60     | a=0:5 b=-1:0 c=1.5:3 m=5:15
plateau          | a*min(x,m)+c                                    | 0 100 50    | a=0.5:2 m=25:75 c=0:10
sine             | a*sin(w*x+p)+c                                  | 0 10 100    | a=1:5 w=0.8:25 p=-3:3 c=-2:2
sine_hertz       | a*cos(2*pi*f*x+p)                               | 0 1e-3 200  | a=0.1:5 f=2000:80000 p=-3:3
sine_uneven      | a*sin(2*pi*x/t+p)+c                             | uneven 0 100 120 | a=1:3 t=2:40 p=-3:3 c=10:20
sine_and_cosine  | a*sin(w*x)+b*cos(w*x)+c                         | 0 50 100    | a=1:3 w=0.2:5 b=-3:3 c=-1:1
damped_sine      | a*exp(-x/t)*cos(w*x+p)+c                        | 0 2e-5 250  | a=1:5 t=4e-6:2e-5 w=1e6:2e7 p=-3:3 c=-1:1
sine_on_trend    | a*sin(2*pi*f*x+p)+b*x+c                         | 0 30 180    | a=2:5 f=0.2:2 p=-3:3 b=0.5:2 c=300:350
two_sines        | a*sin(w*x+p)+b*sin(v*x+q)                       | 0 20 200    | a=1:3 w=1:5 p=-3:3 b=1:3 v=7:25 q=-3:3
harmonics        | a*sin(w*x+p)+b*sin(2*w*x+q)+c                   | 0 20 200    | a=1:3 w=1:10 p=-3:3 b=0.5:2 q=-3:3 c=0:1
rabi             | a*sin(w*x)^2*exp(-x/t)+c                        | 0 10 150    | a=0.5:1 w=1:12 t=5:20 c=0:0.2
wave_packet      | a*exp(-(x-m)^2/(2*s^2))*cos(w*x+p)              | 0 40 250    | a=1:5 m=12:28 s=2.5:6 w=2:12 p=-3:3
"""


@dataclass
class Model:
    name: str
    formula: str
    grid: list[str]
    ranges: dict[str, tuple[float, float]]
    noise: tuple[float, float]  # as shares of a curve's range

    @property
    def function(self) -> Callable[..., Any]:
        """Of x and the parameters, in the order of `ranges`."""
        function: Callable[..., Any] = eval(
            f"lambda x, {', '.join(self.ranges)}: {self.formula.replace('^', '**')}", FUNCTIONS
        )
        return function

    @property
    def phases(self) -> list[bool]:
        return [bool(re.search(r"\b(sin|cos)\(", self.formula)) and name in "pq" for name in self.ranges]

    def points(self, random: np.random.Generator) -> Any:
        if self.grid[0] == "at":
            return np.array(self.grid[1:], float)
        *kind, low, high, count = self.grid
        ends = float(low), float(high), int(count)
        if kind == ["uneven"]:
            return np.sort(random.uniform(*ends))
        return np.logspace(*ends) if kind else np.linspace(*ends)

    def truths(self, random: np.random.Generator, count: int) -> Any:
        return np.column_stack(
            [
                np.exp(random.uniform(math.log(low), math.log(high), count))
                if low > 0 and high > 10 * low
                else random.uniform(low, high, count)
                for low, high in self.ranges.values()
            ]
        )


def read_model(line: str) -> Model:
    name, formula, grid, ranges, *noise = (cell.strip() for cell in line.split("|"))
    ends = (re.split("[=:]", item) for item in ranges.split())
    least, most = map(float, noise[0].split(":")) if noise else USUAL_NOISE
    return Model(
        name,
        formula,
        grid.split(),
        {key: (float(low), float(high)) for key, low, high in ends},
        (least, most),
    )


MODELS = {model.name: model for model in map(read_model, TABLE.strip().splitlines())}
