from itertools import combinations

import pytest

import pendler

UNUSUAL = ["host-vector", "seir-hospital", "seir-wastewater", "two-strains"]


def test_the_list_names_every_model(command):
    status, out, _ = command("models")
    assert status == 0
    assert set(pendler.builtin_models()) <= set(out.split())


def test_one_model_is_shown_in_full(command, tmp_path):
    status, out, _ = command("models", "seird", "--diagram", tmp_path / "seird.png")
    assert status == 0
    assert "dI/dt = sigma * E - gamma * I - delta * I" in out
    assert "I ─┬─ gamma ─────▶ R" in out
    assert "death rate of I" in out
    assert (tmp_path / "seird.png").read_bytes().startswith(b"\x89PNG")


def test_the_printed_file_is_a_start_for_ones_own(command, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(command("models", "sirv", "--toml")[1].replace('"sirv"', '"mine"'))
    assert pendler.read_model(path).transitions == pendler.read_model("sirv").transitions
    assert command("models", path)[1].startswith("mine: ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sier"], "did you mean"),
        (["absent.toml"], "cannot read the model file absent.toml"),
        (["--toml"], "name a model"),
        (["sir", "--diagram", "sir.doc"], "must end in .png"),
        (["sir", "--diagram", f"{__file__}/sir.png"], "cannot be written"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, cause):
    status, _, error = command("models", *arguments)
    assert status == 2
    assert cause in error


@pytest.mark.parametrize("name", ["sis", "sirv", "seir-hcd", "seiaphrd", "seird-silent", *UNUSUAL])
def test_a_diagram_has_every_label_and_none_overlap(name):
    model, figure = pendler.read_model(name), pendler.plot_model(name)
    labels = [text for text in figure.axes[0].texts if text.get_text()]
    assert len(labels) == len(model.compartments) + len(model.transitions) + 3  # title, notes, key
    boxes = [text.get_window_extent() for text in labels]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
