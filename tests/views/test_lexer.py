import tomllib
from pkgutil import resolve_name

import pytest
from pygments.token import Comment, Keyword, Name, Number, Operator, String, Text

from rmodel.resources import shipped_folder
from rmodel.views.lexer import RmodLexer


def having(kind, text):
    return [value for token, value in RmodLexer().get_tokens(text) if token in kind]


def test_the_kinds_of_token():
    text = "var R in SO(3); var t in R(3) # two\nminimize trace(R) + 2.5e-1*pi; s.t. cap: t[1:n] <= 1\n  low: t >= 0"
    assert having(Keyword, text) == ["var", "in", "var", "in", "minimize", "s.t."]
    assert having(Name.Class, text) == ["SO", "R"]
    assert having(Name.Builtin, text) == ["trace"]
    assert having(Name.Label, text) == ["cap", "low"]
    assert having(Comment, text) == ["# two"]
    assert "2.5e-1" in having(Number, text)


def test_a_transpose_opens_no_string():
    text = "minimize Y'DY' + (x - b)'x.' + Xᵀ + norm(X, 'fro') + load(\"a#b.csv\") % it's done"
    assert having(String, text) == ["'fro'", '"a#b.csv"']
    assert [value for value in having(Operator, text) if value not in "+-"] == ["'", "'", "'", ".'", "ᵀ"]


def test_a_block_comment():
    assert having(Keyword, "%{\nvar x\n%}\nlet y = 1") == ["let"]


@pytest.mark.parametrize("path", sorted(shipped_folder("models").glob("*.rmod")), ids=lambda path: path.stem)
def test_the_gallery_is_all_recognised(path):
    text = path.read_text(encoding="utf-8")
    tokens = list(RmodLexer().get_tokens(text))
    assert "".join(value for _, value in tokens) == text
    assert [value for token, value in tokens if token is Text] == []


def test_the_entry_point(request):
    project = tomllib.loads((request.config.rootpath / "pyproject.toml").read_text())["project"]
    assert resolve_name(project["entry-points"]["pygments.lexers"]["rmod"]) is RmodLexer
