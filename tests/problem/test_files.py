import codecs
import pickle
import tomllib

import pytest

import dtoc

FLU = """\
horizon = 30
minimize = "integral(I + u^2)"

[parameters]
beta = 0.5
gamma = 0.25

[definitions]
new = "(1 - u)*beta*S*I"

[states]
S = { initial = 0.99, rate = "-new" }
I = { initial = 0.01, rate = "new - gamma*I", label = "fièvre" }

[controls]
u = { min = 0, max = 1 }
"""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("gamma*I", "gama*I", ["states.I.rate", "'gama'", "did you mean 'gamma'"]),
        ("initial = 0.01", "inital = 0.01", ["states.I.inital", "did you mean 'initial'"]),
        ("[controls]", "[control]", ["did you mean 'controls'"]),
        ('new = "', 'old = "new"\nnew = "old + ', ["definitions.", "circular", "new -> old"]),
        ("beta = 0.5", 'beta = "2*beta"', ["parameters.beta", "circular"]),
        (', rate = "-new"', "", ["states.S.rate", "missing"]),
        ("min = 0", "min = 2", ["controls.u", "min (2) is above max (1)"]),
        ("0.99,", "0.99, max = 0.5,", ["states.S.initial", "outside"]),
        ("beta = 0.5", "beta = nan", ["parameters.beta", "finite"]),
        ("beta = 0.5", "beta = true", ["parameters.beta", "a number"]),
        ("beta = 0.5", "beta = 0,5", ["parameters.beta", "line 5", "decimal point"]),
        ("initial = 0.99", "initial = 0,99", ["states.S", "decimal point"]),
        ("beta = 0.5", "beta = 1/2", ["parameters.beta", "needs quotes"]),
        ("beta = 0.5", "beta = 0.5\nbeta = 1", ["parameters.beta", "twice"]),
        ("beta = 0.5", "beta = 0.5\nS = 1", ["states.S", "already declared"]),
        ('"-new"', '"-2S"', ["states.S.rate", "2*S"]),
        ('"-new"', "\"__import__('os').system('true')\"", ["states.S.rate", "__import__"]),
        ('"-new"', '"-step(S - I)"', ["states.S.rate", "smooth step"]),
        ("integral(I + u^2)", "I + u^2", ["minimize", "integral()"]),
        ("integral(I + u^2)", "final(u)", ["minimize", "final() of a control"]),
        ("integral(I + u^2)", "integral(peak(I))", ["minimize", "another"]),
        ("horizon = 30", "horizon = -1", ["horizon", "above 0"]),
        ("horizon = 30", "format = 2\nhorizon = 30", ["format", "reads format 1"]),
        ("horizon = 30", 'horizon = 30\nmaximize = "final(S)"', ["not both"]),
        ("max = 1", "max = 1, hold = 1e-9", ["controls.u.hold", "limit"]),
        ("max = 1", "max = 1, start = 9, stop = 2", ["controls.u", "before start"]),
        ("[controls]", '[strategies]\nA = ["v"]\n[controls]', ["strategies.A", "'v'"]),
        ("[controls]", '[constraints]\nc = "I"\n[controls]', ["constraints.c", "<="]),
        ("[controls]", '[constraints]\nc = "I <= final(S)"\n[controls]', ["constraints.c", "'I'"]),
        ("[controls]", '[constraints]\nc = "beta <= 1"\n[controls]', ["no policy affects"]),
        ("beta = 0.5", "beta = " + "[" * 10_000, ["nested"]),
    ],
    ids=lambda item: item[:24] if isinstance(item, str) else "",
)
def test_bad_input_exits_2_naming_file_key_and_cause(run, tmp_path, old, new, words):
    (tmp_path / "flu.toml").write_text(FLU.replace(old, new, 1), encoding="utf-8")
    result = run("solve", "flu.toml")
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("flu.toml: ")
    assert [word for word in words if word not in result.err] == []


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + FLU.encode(),
        FLU.replace("\n", "\r\n").encode(),
        FLU.replace("\n", "\r").encode(),
        FLU.encode("utf-16"),
        FLU.encode("utf-16-be"),
        FLU.encode("utf-16-le"),
        FLU.encode("cp1252"),
        FLU.replace(" = ", "\u00a0= ").encode(),
        FLU.replace('"-new"', "“-new”").encode(),
    ],
    ids=["bom", "crlf", "cr", "utf16", "utf16be", "utf16le", "cp1252", "nbsp", "curly"],
)
@pytest.mark.filterwarnings("ignore:.*was read as Windows-1252")
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "flu.toml").write_bytes(data)
    assert dtoc.load(tmp_path / "flu.toml") == dtoc.Problem(name="flu", **tomllib.loads(FLU))


def test_greek_names_and_pasted_signs_just_work(tmp_path):
    pasted = FLU.replace("beta", "β").replace("gamma*", "γ·").replace("gamma", "γ")
    (tmp_path / "flu.toml").write_text(pasted.replace("-", "−").replace("*", "×"), encoding="utf-8")
    plain = dtoc.simulate(dtoc.Problem(**tomllib.loads(FLU))).objective
    assert dtoc.simulate(dtoc.load(tmp_path / "flu.toml")).objective == pytest.approx(plain)


def test_a_key_typed_below_a_section_is_found(tmp_path):
    text = FLU.replace("horizon = 30\n", "").replace("beta = 0.5", "beta = 0.5\nhorizon = 30")
    (tmp_path / "flu.toml").write_text(text, encoding="utf-8")
    with pytest.raises(dtoc.InputError, match=r"horizon: is missing \(it stands in \[parameters\]"):
        dtoc.load(tmp_path / "flu.toml")


def test_a_problem_survives_toml_and_pickle(tmp_path):
    problem = dtoc.load("resources").with_constraints("IC <= 5", stock="integral(u1) <= 3")
    (tmp_path / "again.toml").write_text(problem.to_toml(), encoding="utf-8")
    assert dtoc.load(tmp_path / "again.toml") == problem
    assert pickle.loads(pickle.dumps(problem.with_strategy("2"))).strategy == "2"


def test_a_problem_cannot_be_changed():
    problem = dtoc.load("sir")
    with pytest.raises(AttributeError):
        problem.name = "other"
    with pytest.raises(TypeError):
        problem.parameters["beta"] = 1
    problem.to_dict()["parameters"]["beta"] = 1
    assert problem.with_parameters(beta=0.5).parameters["beta"] == 0.5
    assert problem == dtoc.load("sir")


def test_dotted_names_reach_other_numbers():
    changes = {"I.initial": 3, "*.hold": 7, "u.max": 0.5, "beds.limit": 900, "horizon": 50}
    fields = dtoc.load("sir").with_parameters(changes).to_dict()
    assert (fields["states"]["I"]["initial"], fields["horizon"]) == (3, 50)
    assert fields["controls"]["u"] == {"min": 0, "max": 0.5, "label": "distancing", "hold": 7}
    assert fields["constraints"] == {"beds": "I <= 900"}
