"""How kernels are compiled and cached. `conn_envs._jit` has the decorators."""
