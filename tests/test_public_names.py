import doctest
import inspect

import pytest

import napari_tvrestore as tv
from napari_tvrestore.settings import SETTINGS

PUBLIC = {name: getattr(tv, name) for name in tv.__all__ if name != "psf"}
PUBLIC |= {f"psf.{name}": getattr(tv.psf, name) for name in tv.psf.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_has_an_example_that_runs(name):
    value = PUBLIC[name]
    assert "Examples\n--------" in inspect.getdoc(value)
    runner, names = doctest.DocTestRunner(), vars(inspect.getmodule(value))
    for example in doctest.DocTestFinder().find(value, name, globs=dict(names)):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


def test_every_setting_is_an_argument_with_help():
    arguments = inspect.signature(tv.restore).parameters
    for name, setting in SETTINGS.items():
        assert arguments[name].default == setting.default
        assert f"\n{name} : " in tv.restore.__doc__
    with pytest.raises(TypeError, match="wieght"):
        tv.restore([1.0, 2.0], wieght=1)
