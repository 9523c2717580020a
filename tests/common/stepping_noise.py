import numpy as np

from gpudg.driver.solver import Solver


def energies_from_noise(data, chosen, steps):
    """Every mode of the chosen cells starts with about the same energy."""
    solver = Solver(data)
    generator = np.random.default_rng(0)
    model = solver.model
    state = solver.state()
    sizes = chosen(model) * np.sqrt(model.density * model.speed**2 / model.volumes)
    for batch in state.layout.cells:
        seen = batch.kind.seen_components
        shares = batch.kind.medium.physics.compliances((model.shear_speed / model.speed)[batch.cells])
        modes = (sizes[batch.cells, None] / np.sqrt(shares))[:, :, None] * generator.normal(
            size=(len(shares), seen, batch.size)
        )
        state.put(batch.cells, modes @ batch.kind.cell.to_bernstein.T)
    solver.stepper.refresh()
    energies = [solver.energy()]
    for count in steps:
        solver.stepper.advance(np.zeros(count), solver.plan.step)
        energies.append(solver.energy())
    return np.array(energies)
