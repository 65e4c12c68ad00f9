from geoadj.insar.stacks.network import PairNetwork as PairNetwork
from geoadj.insar.stacks.simulation import simulate_stack as simulate_stack
