"""The function of a cell as operations on scalars, and kernels made of them for a CPU and a GPU."""
