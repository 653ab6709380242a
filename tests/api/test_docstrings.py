"""Every public name explains its arguments, and has an example that runs."""

import dataclasses
import doctest
import inspect
import re
import textwrap

import pytest

import flightsift

every_name = pytest.mark.parametrize("name", flightsift.__all__)


def documented(name):
    """A function, or a class with the public members that flightsift defines on it."""
    thing = getattr(flightsift, name)
    members = [getattr(thing, n) for n in vars(thing) if n[0] != "_"] if inspect.isclass(thing) else []
    routines = [m for m in members if inspect.isroutine(m) and m.__module__.startswith("flightsift")]
    return [thing, *routines, *(member for member in members if isinstance(member, property))]


def arguments(thing):
    if isinstance(thing, property) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    if inspect.isclass(thing) and issubclass(thing, flightsift.DetectorSettings):
        inherited = flightsift.DetectorSettings.model_fields if thing is flightsift.GridSettings else ()
        return [name for name in thing.model_fields if name not in inherited]
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    return [name for name in inspect.signature(thing).parameters if name != "self"]


@every_name
def test_a_docstring_names_every_argument(name):
    for thing in documented(name):
        explanation = (thing.__doc__ or "").partition("Example:")[0]
        assert explanation, thing
        assert [a for a in arguments(thing) if not re.search(rf"\b{a}:|`{a}`", explanation)] == [], thing
    assert ">>>" in getattr(flightsift, name).__doc__


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """The names that the package's docstring sets up, in the folder where it wrote its files."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("examples"))
        patch.setenv("FLIGHTSIFT_WORKERS", "1")
        exec(textwrap.dedent(flightsift.__doc__.partition("first:")[2]), names := {})
        yield names


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:in training")
@every_name
def test_the_examples_print_what_they_say(name, prepared):
    runner, report = doctest.DocTestRunner(verbose=False), []
    for thing in documented(name):
        examples = doctest.DocTestParser().get_doctest(thing.__doc__, dict(prepared), name, None, None)
        runner.run(examples, out=report.append)
    assert (runner.failures, runner.tries > 0) == (0, True), "".join(report)
