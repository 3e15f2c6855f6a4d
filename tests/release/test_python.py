"""The released names, arguments and attributes are still there."""

import inspect

import pytest

import dtoc
from tests.release import surface
from tests.release.samples import KINDS, sample
from tests.release.surface import broken, cases, every_release, recorded


@every_release
def test_names_arguments_and_errors_stay(release):
    assert broken(recorded(release, "python")["names"], surface.names()) == []


@cases(lambda release: recorded(release, "python")["members"], lambda _, name: name == "Report")
def test_a_new_result_has_the_released_members(release, name, scratch):
    source, way = KINDS[name]
    members = surface.members(name, way(sample(release, source)))
    assert broken(recorded(release, "python")["members"][name], members) == []


@every_release
def test_the_pyomo_model_has_its_documented_components(release, scratch):
    model = dtoc.to_pyomo(dtoc.load("every_key.toml"), elements=4)
    documented = "t points x dxdt u p weight objective ode path total knot scaling_factor"
    assert [name for name in documented.split() if model.component(name) is None] == []


def edited(name, /, **changes):
    return lambda ps: [p.replace(**changes) if p.name == name else p for p in ps]


def added(**default):
    return lambda ps: [*ps, inspect.Parameter("new", inspect.Parameter.KEYWORD_ONLY, **default)]


@every_release
@pytest.mark.parametrize(
    ("function", "change", "lost"),
    [
        ("solve", lambda ps: [p for p in ps if p.name != "seed"], "dtoc.solve(seed): is gone"),
        ("solve", edited("tol", name="tolerance"), "dtoc.solve(tol): is gone"),
        ("solve", edited("tol", default=1e-5), "dtoc.solve(tol): was '1e-06', is '1e-05'"),
        ("solve", edited("problem", kind=inspect.Parameter.POSITIONAL_ONLY), "solve(problem)"),
        ("simulate", edited("controls", kind=inspect.Parameter.KEYWORD_ONLY), "simulate(1)"),
        ("scan", lambda ps: [ps[1], ps[0], *ps[2:]], "dtoc.scan(vary) position: was 1, is 0"),
        ("solve", added(), "dtoc.solve needs"),
        ("solve", added(default=None), None),
    ],
    ids=["removed", "renamed", "default", "unnamed", "named", "reordered", "required", "optional"],
)
def test_the_guard_judges_a_changed_argument(release, monkeypatch, function, change, lost):
    signature = inspect.signature(getattr(dtoc, function))
    changed = signature.replace(parameters=change(list(signature.parameters.values())))
    monkeypatch.setattr(getattr(dtoc, function), "__signature__", changed, raising=False)
    found = broken(recorded(release, "python")["names"], surface.names())
    assert lost in "\n".join(found) if lost else found == []


@every_release
def test_the_guard_misses_a_name_and_a_method(release, scratch, monkeypatch):
    old = recorded(release, "python")
    monkeypatch.setattr(dtoc, "__all__", [name for name in dtoc.__all__ if name != "icer"])
    assert "dtoc.icer: is gone" in broken(old["names"], surface.names())

    problem = dtoc.load("every_key.toml")
    monkeypatch.delattr(dtoc.Problem, "to_toml")
    members = surface.members("Problem", problem)
    assert "Problem.to_toml: is gone" in broken(old["members"]["Problem"], members)
