"""The exporter never escapes a name, so no generator may use a keyword for one."""

import ast
from pathlib import Path

from pyslang.syntax import SyntaxTree

import shellmap_hw

MAKERS = ("Signal", "Signal.like", "Memory")


def names_in(source):
    """Each variable that holds a new signal, and each string that may be passed as a name."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
            is_named = any(keyword.arg == "name" for keyword in node.value.keywords)
            if ast.unparse(node.value.func) in MAKERS and not is_named:
                yield ast.unparse(node.targets[-1]).rpartition(".")[2]
        if isinstance(node, ast.Call | ast.Tuple):
            is_call = isinstance(node, ast.Call)
            if is_call and ast.unparse(node.func) == "super().__init__":
                continue  # This name is only the end of a module's.
            items = [*node.args[:1], *(k.value for k in node.keywords)] if is_call else node.elts
            yield from (item.value for item in items if isinstance(item, ast.Constant))


def keywords_in(source):
    names = {name for name in names_in(source) if isinstance(name, str) and name.isidentifier()}
    return {n for n in names if SyntaxTree.fromText(f"module m; wire {n}; endmodule").diagnostics}


def test_a_keyword_is_noticed():
    source = "self.before = Signal()\nafter = Signal()\nx = pipe.step('inside', 1, f)"
    assert keywords_in(source) == {"before", "inside"}


def test_no_generator_names_a_signal_with_a_keyword():
    root = Path(shellmap_hw.__file__).parent
    folders = ("lib", "schemes", "fec", "datapath")
    paths = [path for folder in folders for path in (root / folder).rglob("*.py")]
    found = {str(path): keywords_in(path.read_text(encoding="utf-8")) for path in paths}
    del found[str(root / "lib" / "options.py")]
    assert found and {path: names for path, names in found.items() if names} == {}
