"""Programs written against a release keep working, and can be type-checked."""

import ast
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import scangpu as sg
from scangpu.cli.parser import build_parser
from scangpu.cli.subcommands import SUBCOMMANDS, CommandOptions, Scheduling
from scangpu.options import Boundaries, ReadingOptions, options_of

from .surface import surface

ROOT = Path(__file__).parent.parent
FUNCTIONS = {name: getattr(sg, name) for name in sg.__all__ if inspect.isfunction(getattr(sg, name))}


def test_the_public_surface_is_the_recorded_one():
    recorded, now = set((ROOT / "tests/public_surface.txt").read_text().splitlines()), surface()
    assert not recorded - now, "Released programs rely on these. Restore them."
    assert not now - recorded, "If these are meant to be public for good, add them to public_surface.txt."


@pytest.mark.parametrize("name", [name for name, command in SUBCOMMANDS.items() if command.function])
def test_a_flag_has_its_arguments_default_and_explanation(name):
    function = getattr(sg, SUBCOMMANDS[name].function)
    parameters, help_text = inspect.signature(function).parameters, " ".join(function.__doc__.split())
    for option in SUBCOMMANDS[name].flags:
        if option.name in parameters:
            assert parameters[option.name].default in (option.default, inspect.Parameter.empty)
            assert f"{option.name}: {option.explanation}" in help_text
        else:
            assert name == "run" or option.name in (
                *options_of(CommandOptions),
                *options_of(Scheduling),
                *options_of(Boundaries),
                *options_of(ReadingOptions),
            )


def test_help_explains_the_reading_options():
    assert all(f"{name}: " in sg.reading_options.__doc__ for name in options_of(ReadingOptions))


def test_every_argument_but_an_id_has_a_type():
    for name, function in FUNCTIONS.items():
        hints = typing.get_type_hints(function)
        assert set(hints) == {*inspect.signature(function).parameters, "return"}, name
        untyped = {argument for argument, hint in hints.items() if hint is typing.Any}
        assert untyped <= {"target_loc", "center_location", "return"}, name


def test_a_type_checker_sees_through_the_lazy_imports(tmp_path):
    (tmp_path / "user.py").write_text(
        "import scangpu as sg\n"
        "result = sg.treespatial_scan('a.csv', tree={'node_id': [1]}, population=9, cases=[1], model='binomial')\n"
        "reveal_type(result.pvalue)\n"
        "reveal_type(sg.tree_scan)\n"
        "sg.circular_scan(model='gamma')\n"
        "sg.reading_options(totals='sum')\n"
        "sg.no_such_scan()\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir", tmp_path, tmp_path / "user.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"user.py:(\d+): error", said) == ["5", "6", "7"], said
    assert re.search(r':3: note: Revealed type is "(builtins\.)?float"', said)
    assert re.search(r":4: note: .*nsim: .*TreeScanResult", said)


def test_help_loads_no_heavy_library():
    code = "import sys, scangpu.cli as c\ntry: c.main(['--help'])\nfinally: print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "scangpu.cli.parser" in modules
    assert not {"numpy", "pandas", "numba", "pyarrow", "scipy"} & set(modules)


def test_only_other_libraries_are_imported_late():
    late = [
        f"{path}:{node.lineno}"
        for folder in ("scangpu", "kernels", "cpu_fallback")
        for path in (ROOT / folder).rglob("*.py")
        for statement in ast.parse(path.read_text()).body
        for node in ast.walk(statement)
        if node is not statement and isinstance(node, ast.Import | ast.ImportFrom)
        if re.match(r"(from|import) (\.|scangpu)", ast.unparse(node))
    ]
    assert not late


def test_every_docstring_explains_its_arguments_and_its_result():
    methods = sg.ScanResult.plot, sg.ScanResult.save, *(getattr(sg.datasets, n) for n in sg.datasets.__all__)
    for function in *FUNCTIONS.values(), *methods:
        text = inspect.getdoc(function)
        explained = set(re.findall(r"^    (\w+): ", text, re.M))
        assert set(inspect.signature(function).parameters) - {"self"} <= explained, function.__name__
        assert "\nReturns:\n" in text, function.__name__


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_each_subcommands_help_has_an_example_with_real_flags(name, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([name, "--help"])
    example = capsys.readouterr().out.split("example:\n")[1].splitlines()[0].split()
    assert build_parser().parse_args(example[1:]).command == name
