"""JSON. A document names its format, version and kind; exact numbers are text, such as "-3/4"."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analyses.roots.root_array import Roots, stacked_roots
from ..analyses.sweep import Sweep
from ..arrays import Array
from ..errors import ArgumentError, FileError
from ..expressions.functions import FUNCTIONS
from ..expressions.tree import Expr, apply, fold, name, number
from .fields import Document, array_of, decoded, encoded, numbers
from .formulas import named_formulas
from .results import (
    Columns,
    EquationsView,
    Faults,
    ParameterSet,
    RootGroups,
    classify,
    errors_of,
    normalised_of,
    tabulate,
    variants_of,
)

if TYPE_CHECKING:
    from ..analyses.functions.network_function import NetworkFunction
    from ..analyses.sensitivity import Sensitivity
    from ..polynomials.polynomial import Polynomial

VERSION = 1
_RATIONAL = re.compile(r"(-?[0-9]+)(?:/(0*[1-9][0-9]*))?")
_MOST_EXPONENT = 10**7


def json_text(thing: object) -> Iterator[str]:
    """The document of a result, with a line for each of its fields."""
    kind, thing = classify(thing)
    named = thing._kind if kind == "result" else kind
    yield f'{{"format": "cofactor", "version": {VERSION}, "kind": "{named}"'
    for key, value in _WRITERS[kind](thing).items():
        yield f',\n "{key}": {json.dumps(value, allow_nan=False)}'
    yield "}\n"


def read_json(path: Path) -> Any:
    # Ctrl-C is heard only while Python code runs.
    document = json.loads(path.read_bytes(), parse_int=lambda x: int(x), parse_float=lambda x: float(x))
    if not isinstance(document, dict) or document.get("format") != "cofactor":
        raise FileError("Cofactor did not write it")
    check_version(document["version"])
    if "class" in document:
        return decoded(document)
    if document["kind"] not in _READERS:
        raise FileError(f"its kind, {document['kind']!r:.40}, is for other programs to read")
    return _READERS[document["kind"]](document)


def check_version(version: object) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"its version is {version!r}")
    if version > VERSION:
        raise FileError(
            f"its format is version {version}, newer than this Cofactor's {VERSION}; upgrade Cofactor"
        )


def _variants(variants: Mapping[str, Array]) -> Document:
    return {name: np.asarray(values).tolist() for name, values in variants.items()}


def _sweep(result: object) -> Document:
    columns = tabulate(result)
    return {
        "freq": None if columns.freq is None else columns.freq.tolist(),
        "variants": _variants(columns.variants),
        "values": {label: numbers(columns.data[..., k]) for k, label in enumerate(columns.labels)},
        **_errors(result, columns.labels),
    }


def _errors(result: object, labels: Sequence[str]) -> Document:
    if (error := errors_of(result, labels)) is None:
        return {}
    return {"error": {label: numbers(error[..., k]) for k, label in enumerate(labels)}}


def _ports(parameters: ParameterSet) -> Document:
    multiport = parameters.multiport
    place = {"parameters": parameters.name, "ports": multiport.ports, "z0": numbers(multiport.z0)}
    return place | _sweep(parameters)


def _sensitivities(result: Sensitivity) -> Document:
    names, normalised = result.ranked(), normalised_of(result)
    return {
        "probe": result.probe,
        "freq": result.freq.tolist(),
        "variants": _variants(variants_of(result)),
        "values": {label: numbers(result[label]) for label in names},
        "normalised": {label: numbers(normalised[label]) for label in names},
        **_errors(result, names),
    }


def _read_sweep(document: Document) -> Sweep:
    freq = None if document["freq"] is None else np.array(document["freq"], float)
    variants = {label: np.array(values, float) for label, values in document.get("variants", {}).items()}
    data = np.stack([array_of(parts) for parts in document["values"].values()], axis=-1)
    labels, errors = list(document["values"]), document.get("error")
    error = np.stack([array_of(errors[label]) for label in labels], axis=-1) if errors else None
    return Columns(freq, labels, data, variants).sweep(error)


def _roots(found: RootGroups) -> Document:
    plane = {"variable": found.groups[0].variable, "rate": found.groups[0].rate}
    varied = {"variants": _variants(found.variants)} if found.variants else {}
    return plane | varied | {roots.kind: numbers(roots) for roots in found.groups}


def _read_roots(document: Document) -> Any:
    plane = _variable(document), float(document["rate"])
    arrays = {kind: array_of(document[kind]) for kind in ("poles", "zeros") if kind in document}
    groups = [
        stacked_roots([row[~np.isnan(row)] for row in x], kind, *plane)
        if x.ndim > 1
        else Roots(x, kind, *plane)
        for kind, x in arrays.items()
    ]
    return tuple(groups) if len(groups) > 1 else groups[0]


def _function(function: NetworkFunction) -> Document:
    return {
        "label": function.label,
        "variable": function.variable,
        "rate": function.rate,
        "symbols": function.symbols,
        "nominal": {symbol: _steps(value) for symbol, value in function._nominal.items()},
        "exact": bool(function.exact),
        "pruned": bool(function.pruned),
        "error": float(function.error),
        "numerator": _terms(function.numerator),
        "denominator": _terms(function.denominator),
    }


def _read_function(document: Document) -> NetworkFunction:
    from ..analyses.functions.network_function import NetworkFunction

    numerator, denominator = (_read_polynomial(document, part) for part in ("numerator", "denominator"))
    if not len(denominator) or _variable(document) not in denominator.symbols:
        raise ValueError("its denominator is zero, or its variable is not among its symbols")
    if not (0 < document["rate"] < np.inf and 0 <= document["error"] < np.inf):
        raise ValueError("its rate or its error is out of range")
    return NetworkFunction(
        numerator,
        denominator,
        exact=bool(document["exact"]),
        error=float(document["error"]),
        _nominal={symbol: _read_steps(value) for symbol, value in document["nominal"].items()},
        variable=_variable(document),
        rate=float(document["rate"]),
        label=str(document["label"]),
        pruned=bool(document["pruned"]),
    )


def _variable(document: Document) -> Any:
    if document["variable"] not in ("s", "z"):
        raise ValueError("its variable is neither s nor z")
    return document["variable"]


def _terms(polynomial: Polynomial) -> list[Any]:
    return [[exponents, _rational(value)] for exponents, value in polynomial.terms()]


def _read_polynomial(document: Document, key: str = "terms") -> Polynomial:
    from ..polynomials.polynomial import Polynomial

    symbols = document["symbols"]
    if not isinstance(symbols, list) or len(set(map(str.lower, symbols))) < len(symbols):
        raise ValueError("its symbols are not a list of distinct names")
    if any(power > _MOST_EXPONENT for exponents, _ in document[key] for power in exponents):
        raise ValueError(f"an exponent is above {_MOST_EXPONENT:,}")
    return Polynomial(symbols, [(exponents, _read_rational(value)) for exponents, value in document[key]])


def _rational(value: Fraction) -> str:
    """Through FLINT, since Python refuses to convert long integers."""
    from ..polynomials.polynomial import rational

    return str(rational(value))


def _read_rational(text: str) -> Fraction:
    import flint

    if not (match := _RATIONAL.fullmatch(text)):
        raise ValueError(f"{text!r:.40} is not a fraction")
    return Fraction(int(flint.fmpz(match[1])), int(flint.fmpz(match[2] or 1)))


def _steps(expression: Expr) -> Any:
    """A fraction, or a list of operations, each on the results of earlier ones."""
    steps: list[list[Any]] = []

    def visit(node: Expr, operands: list[int]) -> int:
        if node.operator == "call":
            raise ArgumentError("a nominal value comes from measured data, which JSON cannot hold")
        payload = node.payload if node.constant is None else _rational(node.constant)
        steps.append([node.operator, *(operands if payload is None else [payload])])
        return len(steps) - 1

    fold(expression, visit)
    return steps if expression.constant is None else steps[0][1]


def _read_steps(steps: Any) -> Expr:
    if isinstance(steps, str):
        return number(_read_rational(steps))
    results: list[Expr] = []
    for operator, *operands in steps:
        if operator == "number":
            results.append(number(_read_rational(*operands)))
        elif operator == "name":
            results.append(name(str(*operands)))
        elif operator in ("s", "freq"):
            results.append(Expr(operator))
        elif operator in FUNCTIONS and len(operands) == FUNCTIONS[operator].arity:
            results.append(apply(operator, *(results[index] for index in operands)))
        else:
            raise ValueError(f"{operator!r:.40} is no operation")
    return results[-1]


def _equations(view: EquationsView) -> Document:
    equations = view.equations
    parts = ["matrix", *["self_matrix", "mutual_matrix"] * view.split]
    return {
        "form": equations.form,
        "rows": equations.rows,
        "unknowns": equations.columns,
        "tree": equations.tree,
        **{part: _entries(getattr(equations, part).todok()) for part in parts},
        "rhs": [str(entry) for entry in equations.rhs],
    }


def _entries(cells: Mapping[tuple[int, int], Any]) -> list[Any]:
    return [[row, column, str(cells[row, column])] for row, column in sorted(cells)]


def _faults(faults: Faults) -> Document:
    fields = ("nodes", "elements", "file", "line")
    return {"faults": [{"message": x, **{key: getattr(x, key) for key in fields}} for x in faults.found]}


_WRITERS: dict[str, Callable[[Any], Document]] = {
    "equations": _equations,
    "faults": _faults,
    "figures": _sweep,
    "formulas": lambda thing: {"formulas": {key: str(value) for key, value in named_formulas(thing).items()}},
    "function": _function,
    "polynomial": lambda polynomial: {"symbols": polynomial.symbols, "terms": _terms(polynomial)},
    "ports": _ports,
    "result": encoded,
    "roots": _roots,
    "sensitivities": _sensitivities,
    "sweep": _sweep,
}
_READERS: dict[str, Callable[[Document], Any]] = {
    "function": _read_function,
    "polynomial": _read_polynomial,
    "roots": _read_roots,
    **dict.fromkeys(("sweep", "ports", "figures", "sensitivities"), _read_sweep),
}
