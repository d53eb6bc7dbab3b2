"""A user's function of one variable, given as text, sympy or a callable."""

from typing import Any

import sympy

from symwave.errors import InputError
from symwave.formula.numeric import wrap_callable
from symwave.formula.parse import read_formula


def read_function(function: Any, name: str, variable: sympy.Symbol) -> sympy.Expr:
    """The function as an expression. A callable becomes a function of `variable`; a formula keeps its symbols."""
    if isinstance(function, sympy.Lambda | sympy.FunctionClass):
        if 1 not in function.nargs:
            raise InputError(f"{name} must take one argument, but {function} does not.")
        function = function(variable)
    elif isinstance(function, sympy.Poly):
        function = function.as_expr()
    elif callable(function) and not isinstance(function, sympy.Basic):
        return wrap_callable(function, variable)
    return read_formula(function, name)


def function_of_one_variable(function: Any, name: str) -> tuple[sympy.Expr, sympy.Symbol]:
    """The function as an expression, and its variable, whatever that is called."""
    default = sympy.Symbol("x")
    expr = read_function(function, name, default)
    symbols = sorted(expr.free_symbols, key=str)
    if len(symbols) > 1:
        names = ", ".join(map(str, symbols))
        raise InputError(f"{name} must have one variable, but {expr} has {names}. Put numbers in for all but one.")
    return expr, symbols[0] if symbols else default
