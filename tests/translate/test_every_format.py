"""Properties that every registered format has."""

import re
import unicodedata
from pathlib import Path

import pytest

import faultgraph as fg
from faultgraph.translate.files import _formats
from support.any_model import AWKWARD, HOSTILE, pair_id, random_model, sample_file, text_samples, written_pairs
from support.mangling import mangled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
every_sample = pytest.mark.parametrize(("found", "kind"), text_samples(), ids=pair_id)
OPEN_ENDED = ("YAML", "Galileo", "Tina")
"""These have no closing mark, so a file that is cut between two entries can be a smaller model."""


def meaning(model, with_names):
    """Names and numbers that a format keeps even if it spells the model in another way."""
    names = sorted(model) if with_names else len(model)
    if model.kind == "bayes":
        families = {name: (list(model.states(name)), model.parents(name)) for name in model}
        return families, [number for name in model for number in model.table(name).ravel()]
    if model.kind == "faulttree":
        answer = fg.analyze(model, measure="probability", time=1, engine="exact")
        return (model.top_events(), sorted(model.with_role("fault", "event", "house"))), [
            row.value for row in answer.estimates
        ]
    if model.kind == "gspn":
        answer = fg.analyze(model, measure=["tokens", "throughput", "markings"], time=1, engine="exact")
        return names, [row.value for row in answer.estimates]
    if model.kind == "ltpn":
        labels = {name: (model.nodes[name].get("label"), model.interval(name)) for name in model.transitions}
        return (names, labels, model.fault_classes, {(a, b): data for a, b, data in model.edges(data=True)}), []
    return {name: (model.part(name), sorted(model.parents(name))) for name in model}, []


def round_trip(found, model, path):
    """Whether the format took the model. If so it reads back, and if not the refusal names what is in the way."""
    try:
        fg.write(model, path)
    except fg.UnsupportedError as error:
        refusal = error.message
    else:
        again, with_names = fg.read(path), found.name != "GreatSPN"
        if found.name == "YAML":
            assert again.same_as(model)
        else:
            (names, numbers), (our_names, our_numbers) = meaning(again, with_names), meaning(model, with_names)
            assert names == our_names
            assert numbers == pytest.approx(our_numbers, rel=1e-9, abs=1e-14)
        return True
    assert any(f"'{name}'" in refusal or repr(name) in refusal for name in model), refusal
    assert not path.exists()
    return False


@pytest.mark.parametrize(("found", "kind"), written_pairs(), ids=pair_id)
def test_a_writer_round_trips_or_refuses_by_name(found, kind, tmp_path):
    written = 0
    for seed in range(8):
        model = random_model(kind, seed, AWKWARD + HOSTILE * (seed > 4))
        written += round_trip(found, model, tmp_path / f"model{seed}{found.extensions[0]}")
    assert written


@every_sample
def test_a_damaged_file_gives_a_located_error_or_a_valid_model(found, kind, tmp_path):
    path, places = sample_file(tmp_path, found, kind), []
    whole = path.read_bytes()
    for seed in range(50):
        path.write_bytes(mangled(whole, seed))
        try:
            fg.read(path).check()
        except fg.FaultgraphError as error:
            places.append(error.where)
    assert all(place.startswith(str(path)) for place in places)
    assert sum(bool(re.search(r", line \d+$", place)) for place in places) > 0.8 * len(places)


@pytest.mark.parametrize(("found", "kind"), [p for p in text_samples() if p[0].name not in OPEN_ENDED], ids=pair_id)
def test_a_file_that_is_cut_short_is_refused(found, kind, tmp_path):
    path = sample_file(tmp_path, found, kind)
    whole = path.read_bytes().rstrip()
    line_ends = [end.start() for end in re.finditer(b"\n", whole)]
    for size in {*line_ends[:: len(line_ends) // 60 + 1], *range(len(whole) - 20, len(whole))}:
        path.write_bytes(whole[:size])
        with pytest.raises(fg.InputError):
            fg.read(path)


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: f"\ufeff{text}".encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 LE, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE, no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "declared Windows-1252": lambda text: text.replace("UTF-8", "windows-1252").encode("cp1252"),
    "declared Latin-1": lambda text: text.replace("UTF-8", "ISO-8859-1").encode("cp1252"),
    "declared Latin-1, but UTF-8": lambda text: text.replace("UTF-8", "ISO-8859-1").encode(),
    "declared UTF-16, but UTF-8": lambda text: text.replace("UTF-8", "UTF-16").encode(),
    "accents apart": lambda text: unicodedata.normalize("NFD", text).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "CRLF in UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines, and no last line end": lambda text: f"\n\n{text.rstrip()}".encode(),
    "DOS end of file": lambda text: f"{text}\x1a".encode(),
    "Markdown fence": lambda text: f"```text\n{text}```\n".encode(),
}


@every_sample
def test_encodings_and_line_ends_change_nothing(found, kind, tmp_path):
    path = sample_file(tmp_path, found, kind)
    text, model = path.read_text("utf-8"), fg.read(path)
    assert not "".join([model.name, *model]).isascii()
    for number, (form, save) in enumerate(SAVED_AS.items()):
        shared_extension = [extension for extension in found.extensions if extension in (".xml", ".net")]
        variant = tmp_path / f"{number}{[*shared_extension, *found.extensions][0].upper()}"
        variant.write_bytes(save(text))
        assert fg.read(variant).same_as(model), form


def test_the_manual_lists_every_format():
    rows = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8").splitlines()
    for found in _formats():
        (row,) = (row for row in rows if row.startswith(f"| [{found.name}]("))
        assert all(f"`{word}`" in row for word in (*found.extensions, *found.kinds) if word), row
