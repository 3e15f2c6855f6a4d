"""A mapping that cannot be changed and, unlike MappingProxyType, can be pickled."""

from typing import Any, NoReturn, TypeVar

from dtoc.pickling import stored

V = TypeVar("V")


@stored
class FrozenDict(dict[str, V]):
    """A dict that refuses every change."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("dtoc's problems and results are immutable; dict(...) gives a copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)
