"""A private copy of a function and of what it refers to, with some objects replaced.

The copy runs the same code, but has globals, a closure, containers, classes and instances of its
own. So neither the replacements nor anything that the copy stores can be seen from outside it.
Libraries are not copied: they are called as they are.
"""

import abc
import builtins
import collections.abc
import contextlib
import copy
import functools
import sys
import types
import typing
from collections.abc import Callable
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {
    *("flint", "hpsinc", "matplotlib", "mpmath", "numba", "numpy", "pandas", "scipy", "sympy"),
}
_ATOMS = (float, int, str, bool, type(None))
_CONTAINERS = (tuple, list, dict)
_KEPT_BASES = (object, types.SimpleNamespace, *_CONTAINERS)
_EMPTY_BASES: tuple[object, ...] = (
    abc.ABC,
    collections.abc.Callable,
    typing.Generic,
    typing.Protocol,
)
_NATIVE = (types.WrapperDescriptorType, types.MethodDescriptorType)
# A copy of a class keeps its attributes in a dict, joins no registry, and closes no shared file.
_NOT_COPIED = ("__dict__", "__weakref__", "__slots__", "__init_subclass__", "__del__")
_CACHED_FUNCTION = type(functools.cache(abs))


class Copier:
    """`replace(value, copier)` gives what the copy has in place of a value, or else None."""

    def __init__(self, replace: Callable[[Any, "Copier"], Any]) -> None:
        self._replace = replace
        self._known: dict[int, tuple[Any, Any]] = {}  # keeps the originals, and so their ids
        self._namespaces: dict[int, _Namespace] = {}
        self._builtins = {name: replace(v, self) or v for name, v in vars(builtins).items()}
        self._builtins["__import__"] = self._import

    def __call__(self, value: Any) -> Any:
        if type(value) in _ATOMS:
            return value
        if id(value) not in self._known:
            new = self._replace(value, self)
            self._noted(value, self._copied(value) if new is None else new)
        return self._known[id(value)][1]

    def _noted(self, value: Any, new: Any) -> Any:
        """Before its parts are copied, since they may refer back to it."""
        self._known[id(value)], self._known[id(new)] = (value, new), (new, new)
        return new

    def _import(self, *args: Any, **options: Any) -> Any:
        return self(builtins.__import__(*args, **options))

    def _copied(self, value: Any) -> Any:
        match value:
            case types.ModuleType() if value.__name__.partition(".")[0] in sys.stdlib_module_names:
                return value
            case types.ModuleType():
                return _Module(value, self)
            case types.FunctionType() if "dispatch" in vars(value):  # functools.singledispatch
                choose = vars(value)["dispatch"]
                return lambda x, *args, **kw: self(choose(type(x)))(x, *args, **kw)
            case types.FunctionType():
                return value if _is_library(value.__module__) else self._function(value)
            case types.CellType():
                cell = self._noted(value, types.CellType())
                with contextlib.suppress(ValueError):  # it is empty
                    cell.cell_contents = self(value.cell_contents)
                return cell
            case types.MethodType():
                return types.MethodType(self(value.__func__), self(value.__self__))
            case functools.partial():
                return functools.partial(
                    self(value.func), *self(value.args), **self(value.keywords)
                )
            case staticmethod() | classmethod():
                return type(value)(self(value.__func__))
            case property():
                return property(*map(self, (value.fget, value.fset, value.fdel)))
            case functools.cached_property():
                new = copy.copy(value)
                new.func = self(value.func)
                return new
            case type():
                return self._class(value) if _is_plain_class(value) else value
            case _ if isinstance(value, _CACHED_FUNCTION):
                return self._cached(value)
            case collections.defaultdict() | collections.OrderedDict():
                mapping = self._noted(value, copy.copy(value))
                mapping.update({key: self(item) for key, item in value.items()})
                return mapping
            case types.MappingProxyType():
                return types.MappingProxyType(self(dict(value)))
            case np.ndarray() if value.dtype == object:
                array = self._noted(value, value.copy())
                for place, item in np.ndenumerate(value):
                    array[place] = self(item)
                return array
        return self._instance(value) if _is_plain_class(type(value)) else value

    def namespace(self, original: dict[str, Any]) -> "_Namespace":
        if (new := self._namespaces.get(id(original))) is None:
            new = self._namespaces[id(original)] = _Namespace(original, self)
            new["__builtins__"] = self._builtins
        return new

    def _function(self, function: Any) -> Any:
        # A library's decorator gives its wrapper the user's module, and keeps its own globals.
        names = function.__globals__
        if not _is_library(names.get("__name__")):
            names = self.namespace(names)
            if "eval" in function.__code__.co_names:  # which reads them without asking the dict
                names.update({name: names[name] for name in list(names)})
        cells = function.__closure__ and tuple(map(self, function.__closure__))
        if id(function) in self._known:  # its closure holds it
            return self(function)
        new = types.FunctionType(function.__code__, names, function.__name__, None, cells)
        self._noted(function, new)
        new.__defaults__, new.__kwdefaults__ = map(
            self, (function.__defaults__, function.__kwdefaults__)
        )
        vars(new).update(self(vars(function)))
        return new

    def _cached(self, function: Any) -> Any:
        """What it has already computed, such as data read from a file, is not computed again."""
        private = functools.cache(lambda *args, **kw: self(function.__wrapped__)(*args, **kw))

        def call(*args: Any, **options: Any) -> Any:
            is_shared = all(type(arg) in _ATOMS for arg in (*args, *options.values()))
            return self(function(*args, **options)) if is_shared else private(*args, **options)

        return call

    def _class(self, kind: type) -> type:
        if kind in _KEPT_BASES:
            return kind
        bases = tuple(self(b) for b in kind.__bases__ if b not in (object, *_EMPTY_BASES))
        if id(kind) in self._known:  # a base refers to it
            return typing.cast(type, self(kind))
        new: type = self._noted(kind, type(kind.__name__, bases, {}))
        for name, value in list(vars(kind).items()):
            if name not in _NOT_COPIED and not isinstance(value, types.MemberDescriptorType):
                setattr(new, name, self(value))
        return new

    def _instance(self, value: Any) -> Any:
        if type(value) is object:  # a sentinel
            return value
        kind = self(type(value))
        base: Any = next(base for base in type(value).__mro__ if base in _KEPT_BASES)
        items = list(map(self, base.__iter__(value))) if base is tuple else None
        if id(value) in self._known:  # its class or an item refers to it
            return self(value)
        new = self._noted(value, base.__new__(kind) if items is None else base.__new__(kind, items))
        if base is list:
            list.extend(new, map(self, list.copy(value)))
        elif base is dict:
            dict.update(new, {self(k): self(v) for k, v in list(dict.items(value))})
        if type(value) not in _CONTAINERS:
            vars(new).update({name: self(part) for name, part in _attributes(value).items()})
        return new


class _Namespace(dict[str, Any]):
    """The globals of a module. Each is copied when it is first used."""

    def __init__(self, original: dict[str, Any], copier: Copier) -> None:
        super().__init__(original)
        self._original, self._copier = original, copier

    def __getitem__(self, name: str) -> Any:
        value = super().__getitem__(name)
        return self._copier(value) if value is self._original.get(name) else value


class _Module(types.ModuleType):
    """Stands in for a module, whose names are copied when they are first used."""

    def __init__(self, module: types.ModuleType, copier: Copier) -> None:
        super().__init__(module.__name__)
        vars(self).update(_hpsinc_parts=(module, copier))

    def __getattr__(self, name: str) -> Any:
        module, copier = self._hpsinc_parts
        names = copier.namespace(vars(module))
        return names[name] if name in names else copier(getattr(module, name))

    def __setattr__(self, name: str, value: Any) -> None:
        module, copier = self._hpsinc_parts
        copier.namespace(vars(module))[name] = value


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _is_plain_class(kind: type) -> bool:
    """Whether all that its instances hold is in attributes and items, which can be copied."""
    return (
        type(kind) in (type, abc.ABCMeta, type(typing.Protocol))
        and all(
            base in (*_KEPT_BASES, *_EMPTY_BASES)
            or not (
                _is_library(base.__module__)
                or any(isinstance(v, _NATIVE) for v in vars(base).values())
            )
            for base in kind.__mro__
        )
        and kind not in _EMPTY_BASES
    )


def _attributes(value: Any) -> dict[str, Any]:
    found = dict(getattr(value, "__dict__", {}))
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items():
            if isinstance(slot, types.MemberDescriptorType) and name not in _NOT_COPIED:
                with contextlib.suppress(AttributeError):  # it is not set
                    found[name] = slot.__get__(value)
    return found
