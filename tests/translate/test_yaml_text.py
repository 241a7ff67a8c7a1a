import pytest
import yaml

import faultgraph as fg

NET = "kind: gspn\nplaces: {up: 1}\ntransitions:\n  fail:\n    inputs: up\n    rate: 2\n"


@pytest.fixture(params=["libyaml", "Python"])
def load(request, tmp_path, monkeypatch):
    monkeypatch.setattr(yaml, "__with_libyaml__", yaml.__with_libyaml__ and request.param == "libyaml")

    def read(text):
        (tmp_path / "model.yaml").write_text(text, encoding="utf-8")
        return fg.read(tmp_path / "model.yaml")

    return read


def test_anchors_and_merge_keys_share_fields(load):
    tree = load("""kind: faulttree
nodes:
  a: &seal {mtbf: 100, mttr: 2}
  b: *seal
  c: {mttr: 5, <<: [*seal, {mtbf: 7, cost: 3}]}
""")
    found = [[data[key] for key in ("mtbf", "mttr", "cost")] for data in tree.nodes.values()]
    assert found == [[100, 2, None], [100, 2, None], [100, 5, 3]]


@pytest.mark.parametrize(
    "text", [NET.replace(" ", "\xa0"), f"%YAML 1.2\n---\n{NET}...\n", f"{NET}---\n", NET.replace("2", "!!float 2")]
)
def test_other_spellings_change_nothing(load, text):
    assert load(text).same_as(load(NET))


def test_words_that_yaml_1_1_converts_stay_words(load):
    assert list(load("kind: gspn\nplaces: {no: 1, 010: 2, 1:30: 3}")) == ["no", "010", "1:30"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{NET}    guard: ! up\n", "line 7: 'guard' has the YAML tag '!'; put .* in quotes"),
        (f"{NET}    guard: !up + 1\n", "line 7: .*tag '!up'"),
        (f"{NET}name: !!python/name:math.pi x\n", "line 7: .*has the YAML tag"),
        (NET.replace("up: 1", "up: 1,000"), "line 2: the comma in '1,000'"),
        (f"{NET}parameters: {{wear: 0,5}}\n", "line 7: the comma in '0,5'"),
        (f"{NET}    rate: 3\n", "line 7: 'rate' is given twice in 'fail'"),
        (f"{NET}---\n{NET}", "line 8: holds a second document"),
        (f"{NET}name: *other\n", "line 7: the alias .* has no '&' anchor"),
        (NET.replace("    rate", "\trate"), "line 6: .*indent with spaces"),
        (f"name: 'open\n{NET}", "line 1: .*quotes"),
        (f"{NET}name: a: b\n", "line 7: .*in quotes"),
        (f"{NET}name: a\x07\n", r"line 7: .*character '\\x07'"),
        (f'{NET}name: "\\UFFFFFFFF"\n', "is not valid YAML"),
        ("# nothing\n", "is empty"),
        ("kind: faulttree\nnodes:\n  seal: {rate: 1e-4}\n", "line 3: .*write mtbf, which is 1 / rate"),
    ],
)
def test_what_yaml_would_misread_is_refused(load, text, said):
    with pytest.raises(fg.InputError, match=said):
        load(text)
