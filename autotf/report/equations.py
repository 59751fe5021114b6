"""A fitted model written as equations, with true signs."""

from collections.abc import Iterable

from autotf.estimation.fitted import FittedModel
from autotf.estimation.parameters import polynomial
from autotf.model.shape import Shape
from autotf.report.formatting import rounded

_DIGITS = 4


def equations(fit: FittedModel) -> list[str]:
    """The output's equation, then the shape f of each shaped input, then the equation of the noise N."""
    shapes = [f"f({name}) = {_shape(name, shape)}" for name, shape in fit.model.shapes.items()]
    return [_output_equation(fit), *shapes, _noise_equation(fit)]


def _output_equation(fit: FittedModel) -> str:
    model, terms = fit.model, []
    for name, response in fit.filters.items():
        ratio = _polynomial(response.omega)
        if len(response.delta) > 1:
            ratio += f" / {_polynomial(response.delta)}"
        source = name
        if name in model.log_inputs:
            source = f"log({name})"
        elif name in model.shapes:
            source = f"f({name})"
        terms.append(f"{ratio} {source}[t-{response.b}]" if response.b else f"{ratio} {source}[t]")
    groups = {"regressors": model.regressors, "calendar": model.calendar, "outliers": model.outliers}
    terms += [f"{label}[t]" for label, present in groups.items() if present]
    return f"{model.scale.formula(fit.name)}[t] = {_sum([*terms, 'N[t]'])}"


def _noise_equation(fit: FittedModel) -> str:
    noise, coefficients = fit.model.noise, fit.coefficients

    def arma(prefix: str, degree: int, step: int) -> str:
        return _polynomial(polynomial(coefficients, prefix, degree), step) if degree else ""

    ar = arma("ar", noise.p, 1) + arma("sar", noise.P, noise.period)
    ma = arma("ma", noise.q, 1) + arma("sma", noise.Q, noise.period)
    differences = "(1 - B)" * noise.d + f"(1 - B^{noise.period})" * noise.D
    if fit.model.mean:
        centred = _sum([f"{differences} N[t]".strip(), rounded(-coefficients["mean"], _DIGITS)])
        left = f"{ar}({centred})" if ar else centred
    else:
        left = f"{ar}{differences} N[t]".strip()
    right = f"{ma} a[t]".strip()
    return f"{left} = {right},  var(a) = {rounded(fit.sigma2, _DIGITS)}"


def _shape(name: str, shape: Shape) -> str:
    point = rounded(shape.point, _DIGITS)
    excess = _sum([name, rounded(-shape.point, _DIGITS)]) if shape.point else name
    above, below = f"max({excess}, 0)", f"max({point} - {name}, 0)"
    match shape.kind:
        case "slope":
            return f"the running sum of {excess}"
        case "early":
            return f"{name}[t+{shape.lead}]"
        case "saturating":
            return f"{name} / ({name} + {point})"
        case "above":
            return above
        case "below":
            return below
    slow = f"{rounded(1 - abs(shape.memory), _DIGITS)} / {_polynomial([1, -abs(shape.memory)])}"
    if shape.memory > 0:
        below = f"* {slow} {below}"
    elif shape.memory < 0:
        above = f"{slow} {above}"
    return _sum([above, f"{shape.ratio:.4g} {below}"])


def _sum(terms: list[str]) -> str:
    return terms[0] + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])


def _polynomial(coefficients: Iterable[float], step: int = 1) -> str:
    """In powers of B to the ``step``, and in brackets unless it is a constant."""
    terms = [rounded(value, _DIGITS) for value in coefficients]
    for lag in range(1, len(terms)):
        terms[lag] += " B" if lag * step == 1 else f" B^{lag * step}"
    return f"({_sum(terms)})" if len(terms) > 1 else terms[0]
