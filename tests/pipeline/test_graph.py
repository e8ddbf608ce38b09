"""What steps and products declare, and how the runner frees products by it."""

import ast
import inspect
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from nwb_theta.analyses.components.signatures import SignatureParameters
from nwb_theta.analyses.components.tsc import ComponentParameters
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.analyses.theta.products import decomposition
from nwb_theta.parameters import Section
from nwb_theta.pipeline.plan import STEPS, plan
from nwb_theta.pipeline.scheduler import attempts
from nwb_theta.recording import Recording
from nwb_theta.simulate import Epoch, Scenario, simulate
from nwb_theta.step import Context, Node, Step, dependencies, free_products, product, uses

computed = []


@product(SiftParameters)
def large(context):
    computed.append("large")
    time.sleep(0.01)
    return [1, 2, 3]


@product(large)
def small(context):
    return sum(large(context))


LATER = Step("later", uses()(lambda context: None), uses(small)(lambda context: [small(context)]))


def test_a_product_is_kept_only_while_a_later_step_can_come_to_need_it():
    context = Context(Recording())
    large(context)
    free_products(context, [LATER])
    assert context.products.held() == {large}
    small(context)
    free_products(context, [LATER])
    assert context.products.held() == {small}
    free_products(context, [])
    assert not context.products.held()


def test_steps_side_by_side_compute_a_product_once():
    computed.clear()
    context = Context(Recording())
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(small, [context] * 4)) == [6] * 4
    assert computed == ["large"]


def test_a_steps_sections_are_those_of_all_that_it_uses():
    assert LATER.sections == [SiftParameters]


@pytest.mark.parametrize("use", [large, lambda context: context.parameters(SignatureParameters)])
def test_an_undeclared_use_is_an_error(use):
    with pytest.raises(LookupError, match="its decorator must list"):
        product(small)(lambda context: use(context))(Context(Recording()))


def test_a_product_cannot_depend_on_which_steps_have_run():
    context = Context(Recording(), stored={"cycles": []})
    assert product()(lambda context: context.stored)(context) == {}


def named_in(function):
    """The nodes and sections in its source, and in that of the plain helpers that it calls."""
    (definition,) = ast.parse(inspect.getsource(function)).body
    names = [x for part in definition.body for x in ast.walk(part) if isinstance(x, ast.Name)]
    local = {x.id for x in names if isinstance(x.ctx, ast.Store)}
    for name in {x.id for x in names} - local - set(inspect.signature(function).parameters):
        value = function.__globals__.get(name)
        if isinstance(value, Node) or (inspect.isclass(value) and issubclass(value, Section)):
            yield value
        elif inspect.isfunction(value) and "context" in inspect.signature(value).parameters:
            yield from named_in(value)


def test_every_declaration_is_exact_also_in_branches_that_no_test_takes():
    graph = dependencies(node for step in STEPS for node in (step.check, step.run))
    wrong = {
        f"{node.function.__module__}.{node.__name__}": {x.__name__ for x in differing}
        for node in graph
        if isinstance(node, Node) and (differing := set(named_in(node.function)) ^ set(node.uses))
    }
    assert len(graph) > 100
    assert wrong == {}


def test_the_sift_is_freed_before_the_last_steps():
    epochs = tuple(Epoch(tag=tag, duration_s=40) for tag in ("first", "second"))
    sections = {"sift": SiftParameters(ensembles=2), "tsc": ComponentParameters(surrogates=0)}
    context, held = Context(simulate(Scenario(epochs=epochs)).recording, sections), {}

    def watched(step):
        def check(context):
            held[step.name] = decomposition in context.products.held()

        return replace(step, check=uses(*step.check.uses)(check))

    steps = [watched(step) for step in plan(["tsc", "reactivation", "stages"])]
    for step, attempt in zip(steps, attempts(steps, context), strict=True):
        context.stored[step.name] = attempt.results
    assert context.stored["stages"]
    assert (held["tsc"], held["reactivation"], held["stages"]) == (True, False, False)
