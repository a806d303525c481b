"""Options that many functions share are declared once, and still show in each signature.

An editor reads them from the ``TypedDict`` behind ``**options``, and ``help`` from the signature
that ``passes_options_to`` writes out.
"""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, signature
from typing import Any, ParamSpec, TypeVar, get_args

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def passes_options_to(
    *receivers: Callable[..., Any],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Spell out ``**options: Unpack[...]``, with the types and defaults of those who take them."""
    known = {name: item for one in receivers for name, item in signature(one).parameters.items()}

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        *own, options = (short := signature(function)).parameters.values()
        names = get_args(options.annotation)[0].__annotations__
        spelled = [known[name].replace(kind=Parameter.KEYWORD_ONLY) for name in names]
        whole = short.replace(parameters=[*own, *spelled])

        @wraps(function)
        def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            for name in kwargs.keys() - whole.parameters.keys():
                raise TypeError(f"{function.__name__}() has no argument {name!r}.")
            return function(*args, **kwargs)

        checked.__signature__ = whole  # type: ignore[attr-defined]
        return checked

    return decorate


def among(options: Mapping[str, Any], group: type) -> dict[str, Any]:
    """Return those of the options that belong to one ``TypedDict``."""
    return {name: value for name, value in options.items() if name in group.__annotations__}
