"""What tells one model from another in a checkpoint: its formula, or its source."""

import ast
import hashlib
import inspect
import sys
import textwrap
from collections.abc import Mapping
from functools import partial
from numbers import Number
from types import CodeType, FrameType
from typing import Any

import numpy as np
import openturns as ot


def model_record(model: Any) -> str:
    """Return a digest that is the same in another process, and on another Python."""
    return hashlib.sha256(_described(model).encode()).hexdigest()[:32]


def _described(model: Any) -> str:
    if isinstance(model, partial):
        bound = [
            *map(_plain, model.args),
            *(f"{k}={_plain(v)}" for k, v in sorted(model.keywords.items())),
        ]
        return f"{_described(model.func)}({', '.join(bound)})"
    if isinstance(model, (ot.Function, ot.FunctionImplementation)):
        formula = str(model.getEvaluation())
        return "\n".join([formula, *map(_described, _python_parts(model))])
    if isinstance(model, ot.OpenTURNSPythonFunction):
        methods = vars(type(model)) | vars(model)
        return "\n".join(
            _described(methods[name]) for name in ("_exec", "_exec_sample") if name in methods
        )
    function = inspect.unwrap(getattr(model, "__func__", model))
    if not hasattr(function, "__name__") and inspect.isfunction(type(function).__call__):
        function = type(function).__call__
    if not inspect.isfunction(function):
        return getattr(function, "__name__", type(function).__name__)
    if function.__module__.startswith("openturns"):  # which only wraps the user's own
        return "".join(
            map(_described, filter(callable, inspect.getclosurevars(function).nonlocals.values()))
        )
    return _source(function) or _compiled(function.__code__)


def _plain(value: Any) -> str:
    """Write a bound value, or nothing if it is no plain one."""
    if isinstance(value, (np.ndarray, np.generic, ot.Point, ot.Sample)):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return repr(sorted((_plain(key), _plain(item)) for key, item in value.items()))
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_plain, value))}]"
    if value is None or isinstance(value, (Number, str, bytes)):
        return repr(value)
    return (
        _described(value)
        if inspect.isfunction(value) or isinstance(value, (partial, ot.Function))
        else ""
    )


def _python_parts(function: Any) -> list[Any]:
    """Return the Python objects inside an OpenTURNS function, which has no getter for them.

    They show themselves when it asks them for their dimensions.
    """
    parts: dict[int, Any] = {}

    def note(frame: FrameType, _event: str, _argument: Any) -> None:
        if isinstance(owner := frame.f_locals.get("self"), ot.OpenTURNSPythonFunction):
            parts[id(owner)] = owner

    previous = sys.getprofile()
    sys.setprofile(note)
    try:
        function.getInputDimension(), function.getOutputDimension()
    finally:
        sys.setprofile(previous if callable(previous) else None)
    return list(parts.values())


def _source(function: Any) -> str | None:
    """Return a function's own text, without what stands around it or how that is indented."""
    code = function.__code__
    try:
        if code.co_name != "<lambda>":
            text = textwrap.dedent(inspect.getsource(code))
        else:
            text = _lambda_text("".join(inspect.findsource(code)[0]), code)
    except (OSError, SyntaxError):
        return None
    return "\n".join(line.rstrip() for line in text.splitlines() if line.strip())


def _lambda_text(module: str, code: CodeType) -> str:
    """Find a lambda among those that start on its line."""
    nodes = [
        node
        for node in ast.walk(ast.parse(module))
        if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno
    ]
    texts = [" ".join(str(ast.get_source_segment(module, node)).split()) for node in nodes]
    if len(texts) > 1:
        outer = f"lambda {', '.join(code.co_freevars)}: "
        compiled = [_inner(_inner(compile(f"{outer}({text})", "", "eval"))) for text in texts]
        alike = zip(texts, compiled, strict=True)
        texts = [text for text, own in alike if _compiled(own) == _compiled(code)]
    return texts[0] if texts else ""


def _inner(code: CodeType) -> CodeType:
    return [each for each in code.co_consts if isinstance(each, CodeType)][-1]


def _compiled(code: CodeType) -> str:
    """With no source, as at the prompt, only the same version of Python gives the same record."""
    constants = [
        _compiled(each)
        if isinstance(each, CodeType)
        else repr(sorted(map(repr, each)) if isinstance(each, frozenset) else each)
        for each in code.co_consts
    ]
    return f"{code.co_code.hex()} {code.co_names} {constants}"
