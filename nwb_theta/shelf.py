"""Where a run keeps the products that its steps share, for as long as a step may ask for them."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from threading import Lock, RLock
from types import CodeType
from typing import Any, TypeVar, cast

from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.parallel import waiting
from nwb_theta.turns import Telling, holding_back, in_turn

Function = Callable[..., Any]
Product = TypeVar("Product")


class Shelf:
    """Safe for steps that run side by side: the first to ask computes, and the others wait."""

    def __init__(self) -> None:
        self._products: dict[Function, Any] = {}
        self._locks: dict[Function, RLock] = {}
        self._tellings: dict[Function, Telling] = {}
        self._guard = Lock()

    def __contains__(self, key: Function) -> bool:
        return key in self._products

    def fetch(self, key: Function, compute: Callable[[], Product]) -> Product:
        with self._guard:
            lock = self._locks.setdefault(key, RLock())
        with waiting():
            lock.acquire()
        try:
            product = self._products[key]
        except KeyError:
            product = self._products[key] = self._computed(key, compute)
        finally:
            lock.release()
        in_turn(self._tellings[key])
        if isinstance(product, NotApplicableError):
            raise copy(product)  # each asker gets a traceback of its own
        return cast(Product, product)

    def _computed(self, key: Function, compute: Callable[[], Product]) -> Any:
        try:
            with holding_back() as tell:
                product = _outcome(compute)
        except Exception:
            in_turn(tell)
            raise
        self._tellings.setdefault(key, tell)  # one that is computed again has nothing new to tell
        return product

    def keep_for(self, users: Iterable[Function]) -> None:
        """Free each product that none of these functions can come to ask for.

        That is read from the names in their code, so no list of users can go stale. A product
        that is freed wrongly costs only time, since it is computed again.
        """
        held = dict(self._products)
        wanted: set[Function] = set()
        pending = list(users)
        while pending:
            if (function := pending.pop()) not in wanted:
                wanted.add(function)
                if function not in held:  # else it will not run again
                    pending.extend(_functions_named_in(function))
        for key in held.keys() - wanted:
            if not isinstance(held[key], NotApplicableError):
                self._products.pop(key, None)


def _outcome(compute: Callable[[], Product]) -> Product | NotApplicableError:
    try:
        return compute()
    except NotApplicableError as error:
        return error


def _functions_named_in(function: Function) -> Iterator[Function]:
    """Those of the pipeline and of the function's own module, also as `module.function`."""
    plain = inspect.unwrap(function)
    names = set(_names(plain.__code__))
    values = [plain.__globals__.get(name) for name in names]
    modules = [value for value in values if inspect.ismodule(value)]
    for value in (*values, *(vars(module).get(name) for module in modules for name in names)):
        if inspect.isfunction(value) and value.__module__.startswith(
            ("nwb_theta.analyses", plain.__module__)
        ):
            yield value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
