"""How kernels are compiled and kept. `bifurc.kernels` is the way in."""
