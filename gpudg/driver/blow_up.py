"""What to tell the user when a solution blows up."""

from gpudg.case.schema import Case
from gpudg.errors import BlowUpError
from gpudg.stepping.march.clock import Clock
from gpudg.stepping.step_size.levels import Plan


def blow_up_error(
    case: Case, precision: str, plan: Plan, clock: Clock, steps: int, energy: float, bound: float
) -> BlowUpError:
    """`bound` is the guard's, on the root of twice the energy."""
    if clock.step > plan.stable_step:
        cause = (
            f"The step {clock.step:.4g} is above the stable limit, about {plan.stable_step:.4g}: "
            "lower time.cfl or time.step"
        )
    else:
        cause = "The time step is likely too long: lower time.cfl"
        if plan.level_count > 1:
            cause += ", or set `time.local: false`"
        if precision == "single":
            cause += ", or use `precision: double`"
    return BlowUpError(
        f"{case.source_name}: the solution blew up by time {clock.now:.6g} (step {steps}): its "
        f"energy is {energy:.3g}, where at most {bound**2 / 2:.3g} was put in. {cause}."
    )
