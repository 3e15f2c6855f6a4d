"""The shape of the package: what may import what, and how."""

import ast
from pathlib import Path

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

import dtoc

SOURCES = sorted(Path(dtoc.__file__).parent.rglob("*.py"))


def circles():
    """The groups of modules that all reach each other, by any import anywhere in them."""
    graph = grimp.build_graph("dtoc", cache_dir=None)
    modules = sorted(graph.modules)
    imported = [graph.find_modules_directly_imported_by(module) for module in modules]
    arrows = np.array([[module in targets for module in modules] for targets in imported])
    count, labels = connected_components(arrows, connection="strong")
    groups = [np.array(modules)[labels == label].tolist() for label in range(count)]
    return [group for group in groups if len(group) > 1]


def test_the_only_import_circles_are_a_result_and_its_own_views():
    found = circles()
    assert any("dtoc.solution.result" in circle for circle in found)
    for circle in found:
        results = [module for module in circle if ".views." not in module]
        assert len(results) == 1, circle
        views = results[0].rpartition(".")[0] + ".views."
        assert all(module.startswith(views) for module in circle if module != results[0]), circle


def test_only_the_table_of_public_names_imports_by_name():
    users = {
        path
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if getattr(node, "id", getattr(node, "attr", "")) in ("import_module", "__import__")
    }
    assert users == {Path(dtoc.__file__)}


def test_every_name_in_the_table_is_where_it_says():
    for name in dtoc._HOMES:
        assert getattr(dtoc, name).__name__ == name
