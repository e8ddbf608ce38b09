import time
from concurrent.futures import ThreadPoolExecutor

from nwb_theta.analyses.components import step as components
from nwb_theta.analyses.theta import step as theta
from nwb_theta.pipeline.plan import STEPS
from nwb_theta.recording import Recording
from nwb_theta.step import Context, shared

computed = []


@shared
def large(context):
    computed.append("large")
    time.sleep(0.01)
    return [1, 2, 3]


@shared
def small(context):
    return sum(large(context))


def later_step(context):
    return [small(context) for _ in range(2)]


def test_a_product_is_kept_only_while_a_later_step_can_come_to_need_it():
    context = Context(Recording())
    large(context)
    context.products.keep_for([later_step])
    assert large in context.products
    small(context)
    context.products.keep_for([later_step])
    assert (large in context.products, small in context.products) == (False, True)
    context.products.keep_for([])
    assert small not in context.products


def test_steps_side_by_side_compute_a_product_once():
    computed.clear()
    context = Context(Recording())
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(small, [context] * 4)) == [6] * 4
    assert computed == ["large"]


def test_the_sift_is_freed_before_the_last_steps():
    context, steps = Context(Recording()), {step.name: step for step in STEPS}
    for product in (theta.decomposition, theta.theta_cycles, components.signatures):
        context.products.fetch(product, object)
    context.products.keep_for([steps["tsc"].run])
    assert theta.decomposition in context.products
    context.products.keep_for([steps["basins"].check])
    assert theta.decomposition not in context.products
