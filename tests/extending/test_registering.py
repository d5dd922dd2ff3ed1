import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import napari_tvrestore as tv
from napari_tvrestore import cli
from napari_tvrestore.files.snippets import python_snippet
from tests.extending.page import DEFINITIONS, classes


@pytest.fixture
def image(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", image := rng.normal(100, 10, (24, 28)).astype("f4"))
    return image


def test_a_recipe_holds_the_name_or_the_fields(image, tmp_path):
    fibres, condat_vu = classes()
    result = tv.restore(image, regularizer=fibres(30, 0.5), solver="Condat-Vu", weight=5)
    tv.save_recipe(result.recipe, "a.json")
    stored = json.loads((tmp_path / "a.json").read_text())
    assert stored["regularizer"] == {"type": "fibres", "angle": 30, "across": 0.5}
    assert stored["solver"] == "condat-vu"
    loaded, names = tv.load_recipe("a.json"), {"image": image, "Fibres": fibres}
    np.testing.assert_array_equal(tv.restore(image, **loaded).image, result.image)
    exec(python_snippet(loaded, "image", None), names)
    np.testing.assert_array_equal(names["result"].image, result.image)
    tv.save_recipe({"solver": condat_vu(0.5)}, "b.json")
    assert tv.load_recipe("b.json") == {"solver": condat_vu(0.5)}


@pytest.mark.parametrize("field", ["regularizer", "solver"])
@pytest.mark.parametrize("value", ["fibres", {"type": "fibres"}, {"type": "os.getcwd"}])
def test_loading_an_unknown_name_says_to_register(field, value, tmp_path):
    (path := tmp_path / "a.json").write_text(json.dumps({field: value}))
    with pytest.raises(ValueError, match=r"needs napari_tvrestore\.register first"):
        tv.load_recipe(path)


@pytest.mark.parametrize(
    ("field", "base"), [("regularizer", tv.Regularizer), ("solver", tv.Solver), ("solver", tv.IRN)]
)
def test_saving_an_unregistered_class_says_to_register(field, base, tmp_path):
    with pytest.raises(ValueError, match=r"Mine, which is not registered.*\.register first"):
        tv.save_recipe({field: type("Mine", (base,), {})()}, tmp_path / "a.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("base", [tv.Regularizer, tv.Solver])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        *((name, "is built in") for name in ("tv", "irn", "auto", "optics", "array", "off")),
        *((name, "needs a class attribute") for name in ("Mine", "a b", "", "1", None)),
        ("fibres", "is registered for __main__.Fibres"),
    ],
)
def test_a_name_must_be_free_and_plain(base, name, message):
    classes()
    with pytest.raises(ValueError, match=message):
        tv.register(type("Mine", (base,), {"name": name}))


def test_what_no_recipe_could_bring_back_is_refused(tmp_path):
    @dataclass(frozen=True)
    class Needy(tv.Solver):
        name = "needy"
        mode: str

    @dataclass(frozen=True)
    class Wordy(Needy):
        mode: str = "fast"

    with pytest.raises(ValueError, match="needs a default"):
        tv.register(Needy)
    with pytest.raises(ValueError, match="takes a subclass"):
        tv.register(Wordy())
    tv.register(Wordy)
    with pytest.raises(ValueError, match=r"Wordy\.mode='Fast'"):
        tv.save_recipe({"solver": Wordy("Fast")}, tmp_path / "a.json")


def test_a_class_that_is_defined_again_replaces_itself(tmp_path):
    (old, _), (new, _) = classes(), classes()
    tv.save_recipe({"regularizer": new(10)}, tmp_path / "a.json")
    assert tv.load_recipe(tmp_path / "a.json")["regularizer"] == new(10) != old(10)


@pytest.mark.parametrize("workers", [[], ["--workers", "1"]])
def test_the_command_and_its_workers_use_an_extension(workers, image, tmp_path):
    (tmp_path / "mine.py").write_text(DEFINITIONS, "utf-8")
    _, condat_vu = classes()
    result = tv.restore(image, regularizer="fibres", solver=condat_vu(2), weight=5)
    tv.save_recipe(result.recipe, "a.json")
    words = ["run", "in.npy", "-o", "out.tif", "--recipe", "a.json", "--extension", "mine.py"]
    subprocess.run([sys.executable, "-m", "napari_tvrestore", *words, *workers], check=True)
    np.testing.assert_array_equal(tv.read_image("out.tif"), result.image)
    assert tv.load_recipe("out.tif")["solver"] == condat_vu(2)


@pytest.mark.parametrize(("text", "message"), [(None, "is not a file"), ("1/0", "ZeroDivision")])
def test_a_broken_extension_fails_in_one_line(text, message, image, tmp_path, capsys):
    if text:
        (tmp_path / "mine.py").write_text(text)
    assert cli.main(["run", "in.npy", "-o", "out.tif", "--extension", "mine.py"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
