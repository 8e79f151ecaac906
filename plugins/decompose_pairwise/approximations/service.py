"""What the core asks of this plugin, as the service "kernels"."""

from decompose_pairwise.approximations import nystrom, quadrature, sampling


class Kernels:
    """The approximations that every `KernelLoss` gets."""

    estimate = staticmethod(sampling.estimate)
    find_features = staticmethod(nystrom.find_features)
    grid_for = staticmethod(quadrature.grid_for)
