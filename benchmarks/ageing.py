"""Print how a held setting ages with the distance that users move: python -m benchmarks.ageing"""

from redris.sim import Config, RandomDirection, Streams
from redris.sim.engine.problems import batch_problem
from redris.sim.phy.csi import exact_estimate
from redris.sim.world.base import links_at
from redris.solvers import RedrisSearch, Reflective, transceiver
from redris.solvers.rates import sinr_rates

DISTANCES_M = (0, 0.01, 0.03, 0.3, 1, 3, 10)
REPLICAS = 64


def main() -> None:
    config = Config(mobility=RandomDirection(speed_mps=1))
    worlds = [
        config.channel.start(config.system, config.mobility, Streams(config.seed, replica))
        for replica in range(REPLICAS)
    ]
    problems = [
        batch_problem(config, [exact_estimate(links_at(world, time_s)) for world in worlds])
        for time_s in DISTANCES_M
    ]
    print(f"{'metres':30}", *(f"{distance_m:5g}" for distance_m in DISTANCES_M))
    for scheme in (RedrisSearch(), Reflective()):
        setting = scheme.solve(problems[0]).setting
        channels = [scheme.channel(problem, setting) * problem.noise_scale for problem in problems]
        for precoder in ("held", "fresh"):
            gains = [
                H @ transceiver(H if precoder == "fresh" else channels[0])[0] for H in channels
            ]
            rates = (f"{sinr_rates(received).sum(-1).mean():5.1f}" for received in gains)
            print(f"{f'{type(scheme).__name__}, precoder {precoder}':30}", *rates)


if __name__ == "__main__":
    main()
