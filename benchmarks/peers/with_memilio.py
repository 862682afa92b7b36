"""MEmilio's two metapopulation models. Each returns the call to time."""

import memilio.simulation as mio
import numpy as np
from memilio.simulation import osecir, oseir_metapop

from peers.job import BETA, GAMMA, SIGMA, Job

mio.set_log_level(mio.LogLevel.Off)
_AGE = mio.AgeGroup(0)


def metapopulation(job: Job, rtol: float):
    """`oseir_metapop`, in which half of all contacts are made at work."""
    model = oseir_metapop.Model(len(job.population), 1)
    for state, people in zip(oseir_metapop.InfectionState.values(), job.start, strict=True):
        for region, count in enumerate(people):
            model.populations[mio.Region(region), _AGE, state] = count
    model.set_commuting_strengths(job.shares.toarray())  # this reads the populations
    parameters = model.parameters
    for region in map(mio.Region, range(len(job.population))):
        parameters.TimeExposed[region, _AGE] = 1 / SIGMA
        parameters.TimeInfected[region, _AGE] = 1 / GAMMA
        parameters.TransmissionProbabilityOnContact[region, _AGE] = BETA
    parameters.ContactPatterns.cont_freq_mat[0].baseline = np.ones((1, 1))

    def run():
        solver = mio.RungeKuttaCashKarp54IntegratorCore()
        solver.set_rel_tolerance(rtol)
        solver.set_abs_tolerance(1e3 * rtol)
        steps = oseir_metapop.simulate(0, job.days, 0.1, model, solver)
        daily = oseir_metapop.interpolate_simulation_result(steps).as_ndarray()[1:].T
        return daily.reshape(job.days + 1, -1, 4).swapaxes(1, 2).copy()

    return run


def commuter_graph(job: Job, runs: int):
    """The graph of `osecir` nodes, set up as SEIR, whose commuters leave for half of each day.

    The call gives the susceptible residents of each region at the end. Each run uses up a graph.
    """
    graphs = [_graph(job) for _ in range(runs)]

    def run():
        simulation = osecir.MobilitySimulation(graphs.pop(), 0, 0.5)
        simulation.advance(job.days)
        nodes = (simulation.graph.get_node(region) for region in range(len(job.population)))
        return np.array([node.property.result.get_last_value()[0] for node in nodes])

    return run


def _graph(job: Job):
    states = osecir.InfectionState
    graph = osecir.MobilityGraph()
    for region, (susceptible, _, infectious, _) in enumerate(job.start.T):
        model = osecir.Model(1)
        model.populations[_AGE, states.Susceptible] = susceptible
        model.populations[_AGE, states.InfectedNoSymptoms] = infectious
        parameters = model.parameters
        parameters.TimeExposed[_AGE] = 1 / SIGMA
        parameters.TimeInfectedNoSymptoms[_AGE] = 1 / GAMMA
        parameters.RecoveredPerInfectedNoSymptoms[_AGE] = 1
        parameters.RelativeTransmissionNoSymptoms[_AGE] = 1
        parameters.TransmissionProbabilityOnContact[_AGE] = BETA
        parameters.ContactPatterns.cont_freq_mat[0].baseline = np.ones((1, 1))
        graph.add_node(region, model)
    links = job.commuters.tocoo()
    for home, work, people in zip(links.row, links.col, links.data, strict=True):
        graph.add_edge(home, work, np.full(len(states.__members__), people / job.population[home]))
    return graph
