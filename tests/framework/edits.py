"""Ordinary bug fixes. Each case is the files of a study, and one replacement that mends them.

The module `s` has a function `value(x)`, which the study's method calls.
"""

from typing import NamedTuple


class Edit(NamedTuple):
    s: str
    old: str = "111"
    new: str = "222"
    others: tuple[tuple[str, str], ...] = ()


def returning(expression, definitions="", **keys):
    return Edit(f"{definitions}\ndef value(x):\n    return {expression}\n", **keys)


def in_files(expression, definitions, **files):
    others = tuple((name.replace("__", "/") + ".py", text) for name, text in files.items())
    return returning(expression, definitions, others=others)


SCALED = "def scaled(x):\n    return 111 * x\n"
DATACLASS = "from dataclasses import dataclass\n@dataclass"

# The source text shows these, even in a branch that no stored replication has taken.
REACHED_BY_NAME = {
    "a constant": returning("111 * x"),
    "a keyword's name": returning("dict(a=3).get('a', 0)", old="dict(a=3)", new="dict(b=3)"),
    "the order of parameters": returning(
        "ratio(x, 2)", "def ratio(se, b): return b / se", old="(se, b)", new="(b, se)"
    ),
    "a default": returning("f(x)", "def f(x, k=111): return k * x"),
    "a global": returning("K * x", "K = 111"),
    "a global that is computed": returning("K * x", "def k(): return 111\nK = k() / 7"),
    "a global that is rebound": returning("K * x", "K = 1\nif K:\n    K = 111"),
    "a global that a function sets": returning(
        "K * x", "K = 1\ndef set_up():\n    global K\n    K = 111\nset_up()"
    ),
    "an item set later": returning("T['a'][0]", "import numpy as np\nT = {}\nT['a'] = np.r_[111]"),
    "an item appended": returning("sum(L)", "L = [1]\nL.append(111)"),
    "a function's attribute": returning("f.k", "def f(): pass\nf.k = 111"),
    "another library": returning(
        "cholesky([[1, 0.5], [0.5, 1]])[0, 1]",
        "from scipy.linalg import cholesky",
        old="scipy",
        new="numpy",
    ),
    "a method": returning("K().f()", "class K:\n    def f(self): return 111"),
    "a base class": returning("K().f()", "class B:\n    def f(self): return 111\nclass K(B): pass"),
    "a property": returning("K().k", "class K:\n    @property\n    def k(self): return 111"),
    "a private attribute": returning("K().f()", "class K:\n    __k = 111\n    f = lambda s: s.__k"),
    "a dataclass's default": returning(
        "K().k", f"{DATACLASS}(slots=True)\nclass K:\n    k: int = 111"
    ),
    "an instance": returning("C.k", f"{DATACLASS}\nclass K:\n    k: int\nC = K(111)"),
    "a named tuple's order": returning(
        "K(1, 2).a",
        "import collections\nK = collections.namedtuple('K', 'a b')",
        old="a b",
        new="b a",
    ),
    "an enum": returning("K.A.value", "import enum\nclass K(enum.Enum):\n    A = 111"),
    "an object met twice": returning(
        "A.k + 2 * C.k",
        "from types import SimpleNamespace as N\nA, B = N(k=1), N(k=2)\nC = A",
        old="C = A",
        new="C = B",
    ),
    "a frozen distribution": returning("D.mean()", "from scipy.stats import norm\nD = norm(111)"),
    "a frame": returning("F['a'].sum()", "import pandas as pd\nF = pd.DataFrame({'a': [111]})"),
    "a cached function": returning(
        "f()", "import functools\n@functools.cache\ndef f(): return 111"
    ),
    "a decorator": returning(
        "f(x)", "def times(g):\n    return lambda x: 111 * g(x)\n@times\ndef f(x): return x"
    ),
    "singledispatch": returning(
        "f(1)",
        "import functools\n@functools.singledispatch\ndef f(x): return 0\n"
        "@f.register(int)\ndef _(x): return 111",
    ),
    "frompyfunc": returning(
        "f(x)", "import numpy as np\nf = np.frompyfunc(lambda x: 111 * x, 1, 1)"
    ),
    "a table of lambdas": returning("T['b'](x)", "T = {'a': lambda x: x, 'b': lambda x: 111 * x}"),
    "a registry": returning(
        "R['f'](x)",
        "R = {}\ndef register(f):\n    R[f.__name__] = f\n@register\ndef f(x): return 111 * x",
    ),
    "another module": in_files("tools.scaled(x)", "import tools", tools=SCALED),
    "a starred import": in_files("scaled(x)", "from tools import *", tools=SCALED),
    "a namespace package": in_files("lib.tools.scaled(x)", "import lib.tools", lib__tools=SCALED),
    "an import inside a function": in_files(
        "f(x)",
        "def f(x):\n    import late\n    return late.scaled(x)",
        late="from constants import K\ndef scaled(x):\n    return K * x\n",
        constants="K = 111\n",
    ),
    "a relative import inside a function": in_files(
        "f(x)",
        "from lib.outer import f",
        lib__outer="def f(x):\n    from .inner import scaled\n    return scaled(x)\n",
        lib__inner=SCALED,
    ),
}

# Only running the code again shows these.
REACHED_AT_RUN_TIME = {
    "getattr": in_files("getattr(tools, 'sca' + 'led')(x)", "import tools", tools=SCALED),
    "globals()": returning("globals()['rule' + '1'](x)", "def rule1(x): return 111 * x"),
    "eval": returning("eval('rule(x)')", "def rule(x): return 111 * x"),
    "importlib": in_files(
        "importlib.import_module('tools').scaled(x)", "import importlib", tools=SCALED
    ),
    "a function in a formula": returning(
        "patsy.dmatrix('0 + scaled(z)', {'z': np.r_[x]})[0, 0]",
        f"import numpy as np\nimport patsy\n{SCALED}",
    ),
    "a data file": returning("x * float(open('k.txt').read())", others=(("k.txt", "111"),)),
    "a data file read on import": returning(
        "x * K[0]", "import numpy as np\nK = np.loadtxt('k.txt')", others=(("k.txt", "111\n1"),)
    ),
}
