"""Every public function has an Examples section, and it runs as a user would type it."""

import doctest
import inspect
import warnings

import matplotlib.pyplot as plt
import pytest

import pdif_neuro as pn

pytestmark = pytest.mark.whole_product


def public_objects():
    for module in pn, pn.sim, pn.viz, pn.baselines:
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full, value
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    yield f"{full}.{member}", getattr(value, member)


DOCUMENTED = {
    name: value
    for name, value in public_objects()
    if inspect.isroutine(value) or (inspect.isclass(value) and ">>>" in (value.__doc__ or ""))
}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_examples_run(name, tmp_path, monkeypatch):
    docstring = inspect.getdoc(DOCUMENTED[name]) or ""
    examples = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0)
    assert "\nExamples\n--------\n" in docstring, "it has no Examples section"
    assert any(not example.options.get(doctest.SKIP) for example in examples.examples)
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # The examples' recordings are tiny, and the package rightly says so.
    with warnings.catch_warnings(action="ignore", category=pn.PdifWarning):
        failed = runner.run(examples).failed
    plt.close("all")
    assert not failed
