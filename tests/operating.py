"""An operator's whole job, step by step, so that a test can choose the plan."""

from glup.engine.fitting import ratio_between


def operate(operator, image, plan=None, sides=None):
    """The full-size result: through a plan of `image`, or with none, by running at full size."""
    sides = operator.read_sides(image, sides or {})
    if plan is None:
        return operator(image, 1, sides)
    ratio, small_sides = (
        ratio_between(image.shape, plan.small.shape),
        operator.shrink_sides(image, sides, plan.downsample),
    )
    return operator.finish(plan.apply(operator(plan.small, ratio, small_sides), labels=operator.labels), image, sides)
