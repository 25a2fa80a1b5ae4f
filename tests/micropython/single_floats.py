"""Runs one case on CPython with a board's 32-bit floats. Both MicroPython builds here use 64.

As the core is imported, each float constant, and the result of each operation and call, is wrapped in a
rounding to 32 bits. Integers that meet a float are rounded first, and arrays are float32.
"""

import ast
import builtins
import ctypes
import importlib.machinery
import operator
import os
import sys

import numpy as np
from run_case import main

_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
}


def single(value):
    if isinstance(value, float | np.floating):
        return ctypes.c_float(value).value
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return value.astype(np.float32)
    return value


def operate(name, left, right):
    if name == "truediv" or isinstance(left, float) or isinstance(right, float):
        left, right = (single(float(each)) if type(each) is int else single(each) for each in (left, right))
    return single(getattr(operator, name)(left, right))


def _call(name, *arguments):
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class _Rounder(ast.NodeTransformer):
    def visit_Constant(self, node):
        return ast.Constant(single(node.value))

    def visit_Call(self, node):
        return _call("_single", self.generic_visit(node))

    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return _call("_operate", ast.Constant(name), node.left, node.right) if name else node

    def visit_AugAssign(self, node):
        self.generic_visit(node)
        same = ast.parse(ast.unparse(node.target), mode="eval").body
        return [node, ast.Assign([node.target], _call("_single", same))]


def _round_the_core():
    loader = importlib.machinery.SourceFileLoader
    plain_code = loader.get_code

    def get_code(self, name):
        if not name.startswith("radiofix.core."):
            return plain_code(self, name)
        tree = _Rounder().visit(ast.parse(self.get_source(name)))
        return compile(ast.fix_missing_locations(tree), os.fspath(self.path), "exec")

    builtins._single, builtins._operate = single, operate
    loader.get_code = get_code
    from radiofix.core import arrays

    arrays.FLOAT = np.float32


if __name__ == "__main__":
    _round_the_core()
    main(sys.argv[1:])
