"""NIST's nonlinear regression sets, where ../shared has them."""

import re
from dataclasses import dataclass
from pathlib import Path

RATIONAL3 = "y = (b1+b2*x+b3*x^2+b4*x^3)/(1+b5*x+b6*x^2+b7*x^3)"
GAUSS = "y = b1*exp(-b2*x) + b3*exp(-(x-b4)^2/b5^2) + b6*exp(-(x-b7)^2/b8^2)"
LANCZOS = "y = b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)"
MODELS = {
    "Bennett5": "y = b1*(b2+x)^(-1/b3)",
    "BoxBOD": "y = b1*(1-exp(-b2*x))",
    "Chwirut1": "y = exp(-b1*x)/(b2+b3*x)",
    "Chwirut2": "y = exp(-b1*x)/(b2+b3*x)",
    "DanWood": "y = b1*x^b2",
    "ENSO": "w = 2*pi*x; y = b1 + b2*cos(w/12) + b3*sin(w/12) + b5*cos(w/b4) + b6*sin(w/b4)"
    " + b8*cos(w/b7) + b9*sin(w/b7)",
    "Eckerle4": "y = (b1/b2)*exp(-0.5*((x-b3)/b2)^2)",
    "Gauss1": GAUSS,
    "Gauss2": GAUSS,
    "Gauss3": GAUSS,
    "Hahn1": RATIONAL3,
    "Kirby2": "y = (b1+b2*x+b3*x^2)/(1+b4*x+b5*x^2)",
    "Lanczos1": LANCZOS,
    "Lanczos2": LANCZOS,
    "Lanczos3": LANCZOS,
    "MGH09": "y = b1*(x^2+x*b2)/(x^2+x*b3+b4)",
    "MGH10": "y = b1*exp(b2/(x+b3))",
    "MGH17": "y = b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Misra1a": "y = b1*(1-exp(-b2*x))",
    "Misra1b": "y = b1*(1-(1+b2*x/2)^(-2))",
    "Misra1c": "y = b1*(1-(1+2*b2*x)^(-0.5))",
    "Misra1d": "y = b1*b2*x*((1+b2*x)^(-1))",
    "Nelson": "log(y) = b1 - b2*x1*exp(-b3*x2)",
    "Rat42": "y = b1/(1+exp(b2-b3*x))",
    "Rat43": "y = b1/((1+exp(b2-b3*x))^(1/b4))",
    "Roszman1": "y = b1 - b2*x - atan(b3/(x-b4))/pi",
    "Thurber": RATIONAL3,
}


@dataclass
class Certified:
    job: tuple
    starts: list
    values: dict
    errors: dict
    rss: float


def load(folder: Path, name: str) -> Certified:
    path = folder / "nist" / f"{name}.dat"
    text = path.read_text()
    rows = [line.split() for line in text.splitlines() if re.match(r"\s*b\d+ =(\s+\S+){4}\s*$", line)]
    return Certified(
        ("fit", MODELS[name], path),
        [",".join(f"{row[0]}={row[column]}" for row in rows) for column in (2, 3)],
        {row[0]: float(row[4]) for row in rows},
        {row[0]: float(row[5]) for row in rows},
        float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1]),
    )
