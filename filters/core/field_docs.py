"""Lets `help()` show the string under each field, which Python itself does not keep."""

import itertools
from functools import cache


@cache
def own_field_docs(kind: type) -> dict[str, str]:
    """Of the fields that a class itself defines; empty where its source cannot be had."""
    import ast
    import inspect
    import textwrap

    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    except (OSError, TypeError):
        return {}
    docs = {}
    for pair in itertools.pairwise(getattr(definition, "body", ())):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                docs[name] = inspect.cleandoc(text)
    return docs


class _SlotDocs(dict[str, str]):
    """Python takes the values of a `__slots__` dict for docstrings. These are read on demand."""

    def __init__(self, kind: type) -> None:
        super().__init__(dict.fromkeys(vars(kind)["__slots__"], ""))
        self._kind = kind

    def __getitem__(self, name: str) -> str:
        return own_field_docs(self._kind).get(name, "")


class Documented:
    """For structs, and for dataclasses with slots."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if vars(cls).get("__slots__"):
            cls.__slots__ = _SlotDocs(cls)  # type: ignore[assignment]
